"""Seeded models and logs that between them use every key, function and kind of name."""

import json
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

from catalog import Model

NAMES = """x v T R0 type fn int class self Self None now members term_1 EOF errno unix θ Δp größe
    温度 _ __y foo sin math V_MAX new a_name_that_is_much_longer_than_any_other_name_here""".split()
COLUMNS = [
    "y",
    "match",
    "Level (m)",
    "2nd",
    "température °C",
    'a "b" */ c /* ??/',
    "{{name}} `x` \\",
    "Option",
]

# Each is finite for any arguments that are not large.
TERMS = """
    {a} + {b} | {a} - ({b} - {c}) | ({a})*({b}) | ({a})/(2 + ({b})^2) | -({a}) | abs({a})
    | sqrt(1 + ({a})^4) | exp(-abs({a})) | log(2 + sin({a})) | log10(1 + abs({a}))
    | log2(3 + cos({a})) | sin(40*({a})) | cos({a}) | tan(tanh({a})) | asin(0.9*sin({a}))
    | acos(0.9*cos({a})) | atan({a}) | sinh(tanh({a})) | cosh(sin({a})) | floor({a}) | ceil({a})
    | sign({a}) | min({a}, {b}) | max({a}, {b}) | pow(1 + abs({a}), sin({b})) | mod({a}, 1.7)
    | atan2({a}, {b}) | hypot({a}, {b}) | if({a} < {b}, {c}, 0.3) | (({a}) >= ({b}))
    | (({a}) > 0 and ({b}) != 1) | (({a}) == 0 or !(({b}) <= 0)) | tanh({a})^3 | pi*({a})
""".split("|")


class Maker:
    def __init__(self, seed: int) -> None:
        self.random = random = Random(seed)
        self.is_single = seed % 3 != 0
        self.is_discrete = seed % 4 == 1
        self.has_dates = seed % 5 == 2
        names = random.sample(NAMES, 9)
        self.states = names[: random.randint(1, 4)]
        self.parameters = names[4 : 4 + random.randint(0, 2)]
        self.inputs = names[6 : 6 + seed % 4]
        self.sensors = random.sample(COLUMNS, random.randint(1, 3))

    def number(self, least: float, most: float) -> str:
        return f"{self.random.uniform(least, most):.3f}"

    def maybe(self, line: str, chance: float = 0.4) -> list[str]:
        return [line] if self.random.random() < chance else []

    def formula(self, depth: int, leaves: list[str]) -> str:
        if depth == 0:
            return self.random.choice([*leaves, *leaves, "t", "gain", self.number(0, 2)])
        parts = {key: f"({self.formula(depth - 1, leaves)})" for key in "abc"}
        return self.random.choice(TERMS).strip().format(**parts)

    def state(self, name: str, leaves: list[str]) -> list[str]:
        key, memory = ("next", "0.8") if self.is_discrete else ("rate", "-0.8")
        return [
            f'[state."{name}"]',
            f"initial = {{ mean = {self.number(0, 1)}, sd = {self.number(0.1, 1)} }}",
            f'{key} = "{memory}*{name} + tanh({self.formula(3, leaves)})"',
            *self.maybe(f"noise_variance = {self.number(0.01, 0.3)}", 0.6),
            *self.maybe("min = -0.2"),
            *self.maybe("max = 1.5", 0.25),
            *self.maybe("reset = true", 0.15),
        ]

    def parameter(self, name: str) -> str:
        keys = [f"mean = {self.number(0.5, 1)}", "sd = 0.3", *self.maybe('scale = "log"', 0.5)]
        keys += self.maybe("max = 1.2") + self.maybe("noise_variance = 0.001")
        return f'"{name}" = {{ {", ".join(keys)} }}'

    def sensor(self, name: str, leaves: list[str]) -> list[str]:
        variance = self.random.choice(["0.5", "1e-5", f'"1 + ({self.formula(1, self.inputs)})^2"'])
        term = self.random.choice(["0", f"sin({self.formula(2, leaves)})"])
        return [
            f"[observe.{json.dumps(name, ensure_ascii=False)}]",
            f'value = "{self.random.choice(self.states)} + {term}"',
            f"variance = {variance}",
            *self.maybe("period = 2.5"),
            *self.maybe("reject = 2.5"),
            *self.maybe("cross_correlation = 0.3", 0.25),
        ]

    def model(self) -> str:
        lines = ['time = "time"', f"seed = {self.random.randrange(2**63)}"]
        lines += [
            f"members = {self.random.randint(11, 21)}",
            *self.maybe("covariance_inflation = 1.03"),
        ]
        lines += ['precision = "f32"'] if self.is_single else []
        lines += [] if self.is_discrete else [f"dt = {self.number(0.05, 0.3)}"]
        lines.append("[inputs]")
        for index, name in enumerate(self.inputs):
            between = self.random.choice(["hold", "linear"])
            lines.append(f'"{name}" = {{ column = "input {index}", between = "{between}" }}')
        lines += ["[parameters]", "gain = -1.25", *map(self.parameter, self.parameters)]
        leaves = self.states + self.parameters + self.inputs
        for name in self.states:
            lines += self.state(name, leaves)
        for name in self.sensors:
            lines += self.sensor(name, leaves)
        return "\n".join(lines) + "\n"

    def log(self) -> str:
        """With uneven times, some of which come twice, and with gaps."""
        inputs = [f"input {index}" for index in range(len(self.inputs))]
        rows = [['"' + name.replace('"', '""') + '"' for name in ["time", *self.sensors, *inputs]]]
        time = self.random.uniform(-3, 3)
        for _ in range(60):
            time += self.random.choice([0, 0.25, 0.25, self.random.uniform(0, 0.6)])
            date = datetime(2024, 2, 20) + timedelta(days=time)
            row = [f"{date:%Y-%m-%d %H:%M:%S}" if self.has_dates else repr(time)]
            row += [
                "NaN" if self.random.random() < 0.3 else self.number(0, 1.2) for _ in self.sensors
            ]
            rows.append(row + [self.number(-1, 1) for _ in inputs])
        return "".join(",".join(row) + "\n" for row in rows)


def write(seed: int, folder: Path) -> Model:
    maker = Maker(seed)
    model = Model(f"random-{seed}", folder / f"{seed}.toml", folder / f"{seed}.csv", is_quiet=True)
    folder.mkdir(parents=True, exist_ok=True)
    model.file.write_text(maker.model(), encoding="utf-8")
    model.data.write_text(maker.log(), encoding="utf-8")
    return model
