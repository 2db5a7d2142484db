"""`filter` beside NumPy and filterpy, and how it grows with the rows. Usage: KALMANAC."""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from scaling import measure
from series_filters import DT, ERROR_VARIANCE, MEMBERS, NOISE_VARIANCE, START, STEPS, forecast

ROUNDS = 3
ROWS = 50_000
# filterpy runs each member by itself, so it gets fewer rows, and its time is scaled up.
FILTERPY_ROWS = 500
RATES = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}


def model() -> str:
    lines = [f'time = "time"\ndt = {DT}\nmembers = {MEMBERS}']
    for (name, rate), mean in zip(RATES.items(), START, strict=True):
        lines.append(f'[state.{name}]\ninitial = {{ mean = {mean}, sd = 1 }}\nrate = "{rate}"')
        lines.append(f"noise_variance = {NOISE_VARIANCE}")
        lines.append(f'[observe.{name}]\nvalue = "{name}"\nvariance = {ERROR_VARIANCE}')
    return "\n".join(lines)


def report(program: str) -> None:
    random = np.random.default_rng(1)
    states = [START]
    while len(states) < ROWS:
        states.append(forecast(states[-1], random))
    truth = np.array(states)
    readings = truth + ERROR_VARIANCE**0.5 * random.standard_normal(truth.shape)
    table = np.column_stack([np.arange(ROWS) * STEPS * DT, readings])

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.toml").write_text(model())
        for rows in (FILTERPY_ROWS, ROWS // 10, ROWS):
            data = f"{folder}/{rows}.csv"
            np.savetxt(data, table[:rows], "%.7g", ",", header="time,x,y,z", comments="")
        out = f"{folder}/out.csv"

        def run(name: str, rows: int) -> tuple[float, float, float]:
            """Its seconds, its peak MB, and the RMSE of its means."""
            data = f"{folder}/{rows}.csv"
            if name.startswith("filter "):
                line = [program, "--threads=1", *name.split(), f"{folder}/m.toml", data, "--out"]
                columns = [1, 3, 5]
            else:
                peers = str(Path(__file__).with_name("series_filters.py"))
                line, columns = [sys.executable, peers, name, data], [1, 2, 3]
            seconds, memory = measure([*line, out])
            means = np.loadtxt(out, delimiter=",", skiprows=1)[:, columns]
            return seconds, memory, float(np.sqrt(np.mean((means - truth[:rows]) ** 2)))

        ours = ("filter ", "filter --smooth")
        sizes = {name: (ROWS // 10, ROWS) for name in ours}
        sizes |= {"NumPy": (ROWS, ROWS), "filterpy": (FILTERPY_ROWS, FILTERPY_ROWS)}
        turns = [(name, rows) for name, both in sizes.items() for rows in set(both)]
        rounds = [{turn: run(*turn) for turn in turns} for _ in range(ROUNDS)]

    print(f"\nLorenz-63 from formulas, {ROWS:,} rows, whole commands; medians of {ROUNDS} rounds")
    print(f"{'':16}{'s':>8}{'÷ filter':>10}{'peak MB':>9}{'RMSE':>7}  time and MB ÷ a tenth's")
    for name, (few, many) in sizes.items():
        seconds, memory, rmse = (
            statistics.median(r[name, many][i] for r in rounds) for i in range(3)
        )
        ratio = statistics.median(r[name, many][0] / r[ours[0], ROWS][0] for r in rounds)
        scale = ROWS / many
        row = f"{name:16}{scale * seconds:8.2f}{scale * ratio:10.1f}{memory:9.0f}{rmse:7.3f}"
        for index in (0, 1) if few < many else ():
            growths = (r[name, many][index] / r[name, few][index] for r in rounds)
            row += f"{statistics.median(growths):8.1f}"
        print(row)
    print(f"The peers draw no figure. filterpy's time is scaled up from {FILTERPY_ROWS} rows.")


if __name__ == "__main__":
    report(sys.argv[1])
