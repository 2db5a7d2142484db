"""`filter`, `run` and `diagnose`, as the command line has them."""

import csv
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ._arguments import Named
from ._arrays import as_table
from ._files import desk, flags
from ._pickling import Versioned
from ._result import Analysis
from .errors import _refusal

FilePath = str | os.PathLike[str]


class _Printed(Versioned, dict[str, Any]):
    """The keys of a command's `--json`, which are also attributes. It prints as that does."""

    def __init__(self, keys: Named | None = None, text: str = "") -> None:
        super().__init__(keys or {})
        self._text = text

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self._text)}</pre>"


class Run(_Printed):
    """A twin experiment's scores, by the keys of `kalmanac run --json`."""


class Diagnosis(_Printed):
    """Estimates of the observation errors, by the keys of `kalmanac diagnose --json`."""


class Filtered(_Printed):
    """A filtered series, with the keys of `kalmanac filter --json`, such as `fitted` and
    `rejected`.
    """

    table: Any
    """The time, and `NAME_mean` and `NAME_sd` for each variable. A DataFrame, if pandas is
    installed.
    """
    figure: str
    """The command's picture, as SVG."""
    digest: str
    log_likelihood: float

    def _repr_html_(self) -> str:
        return f'{super()._repr_html_()}<div style="overflow-x: auto">{self.figure}</div>'


def is_text(toml: object) -> bool:
    return isinstance(toml, str) and ("\n" in toml or "=" in toml) and not os.path.isfile(toml)


def filter(
    model: FilePath,
    data: Any,
    *,
    smooth: bool = False,
    forecast: float | None = None,
    out: FilePath | None = None,
    **options: Any,
) -> Filtered:
    """Filter or smooth a time series with your own equations.

    `model` is TOML, or the path of such a file. `data` is a DataFrame, a dictionary of columns, or
    a path. With `out`, the table is also written there. Other keywords are flags of `kalmanac
    filter`, such as `write_model` and `missing`. Each of `rejected` also has the `row` of a table,
    from 0.

    >>> import kalmanac as km
    >>> model = '''
    ... time = "minute"
    ... state.heat = { initial = { mean = 90, sd = 5 }, rate = "-0.1*(heat - 20)" }
    ... observe.probe = { value = "heat", variance = 1 }
    ... '''
    >>> found = km.filter(model, {"minute": [0, 5], "probe": [80, 57]})
    >>> round(float(found.table["heat_mean"][1]), 2)
    56.72
    """
    with desk() as files:
        path = files.path("model.toml", "the model")
        if is_text(model):
            path.write_text(str(model), encoding="utf-8")
        else:
            path = Path(model).absolute()
        written = files.path("out.csv", "the result") if out is None else Path(out).absolute()
        wanted = options.pop("figure", None)
        figure = files.path("out.svg", "the figure") if wanted is None else Path(wanted)
        settings = {
            "smooth": bool(smooth),
            "forecast": forecast,
            "out": written,
            "figure": figure,
        } | options
        result = Filtered(
            *files.command(["filter", str(path), files.table(data, "the data"), *flags(settings)])
        )
        result.table = read_table(written)
        result.figure = figure.read_text(encoding="utf-8") if figure.suffix == ".svg" else ""
        for reading in result["rejected"] if files.tables else []:
            reading["row"] = reading["line"] - 2
    return result


def read_times(times: tuple[str, ...]) -> Any:
    """Numbers, dates, or times of day as durations since the first midnight."""
    with suppress(ValueError):
        return np.array(times, float)
    has_nanoseconds = any(len(time.partition(".")[2]) > 6 for time in times)
    unit = "ns" if has_nanoseconds else "us"
    if "-" in times[0]:
        return np.array(times, f"datetime64[{unit}]")
    hours, rests = zip(*(time.split(":", 1) for time in times), strict=True)
    in_the_hour = np.array([f"1970-01-01T00:{rest}" for rest in rests], f"datetime64[{unit}]")
    return np.array(hours, int).astype("timedelta64[h]") + (in_the_hour - np.datetime64(0, "s"))


def read_table(path: Path) -> Any:
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    times, *others = zip(*rows, strict=True)
    first = read_times(times)
    return as_table(
        dict(zip(header, [first, *(np.array(one, float) for one in others)], strict=True))
    )


def run(
    experiment: Mapping[str, Any] | FilePath | None = None,
    *,
    out: FilePath | None = None,
    **options: Any,
) -> Run:
    """Run one twin experiment.

    `experiment` has its keys, dotted or nested; or it is TOML, or the path of such a file. With
    `out`, a report is stored in that folder. `set` changes keys of a file; `threads` and `numerics`
    are flags.

    >>> import kalmanac as km
    >>> km.run({"cycles": 200, "burn_in": 100, "filter.covariance_inflation": 1.05})["diverged"]
    False
    """
    with desk() as files:
        words, changes = ["run"], dict(options.pop("set", {}))
        if isinstance(experiment, Mapping):
            changes = {**experiment, **changes}
        elif is_text(experiment):
            words.append(str(files.path("experiment.toml", "the experiment")))
            Path(words[1]).write_text(str(experiment), encoding="utf-8")
        elif experiment is not None:
            words.append(os.path.abspath(experiment))
        spelled = {key: as_toml(value, key) for key, value in changes.items()}
        return Run(*files.command([*words, *flags({"set": spelled, "out": out} | options)]))


def as_toml(value: Any, key: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(
                f"{json.dumps(name)} = {as_toml(entry, name)}" for name, entry in value.items()
            )
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(as_toml(entry, key) for entry in value) + "]"
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    raise _refusal(
        key, f"it is {value!r}", "give a number, a text, a list or a dictionary; or leave it out"
    )


def diagnose(innovations: Any, *, out: FilePath | None = None, **options: Any) -> Diagnosis:
    """Estimate the observation errors from a filter's innovations.

    `innovations` is an `Analysis` or a list of them; a table with the columns `observation`,
    `forecast` and `analysis`; or a path, also of DART's output. With `out`, a report is stored in
    that folder. Other keywords are flags of `kalmanac diagnose`, such as `remove_bias` and
    `half_width`.

    >>> import kalmanac as km
    >>> table = {"observation": [2.0, -2.0] * 20, "forecast": 0.0, "analysis": [1.0, -1.0] * 20}
    >>> km.diagnose(table)["groups"][0]["estimated_variance"]
    2.0
    """
    if isinstance(innovations, Analysis):
        innovations = [innovations]
    if isinstance(innovations, list | tuple):
        innovations = joined(innovations)
    with desk() as files:
        path = files.table(innovations, "the innovations")
        return Diagnosis(*files.command(["diagnose", path, *flags({"out": out} | options)]))


def joined(analyses: Iterable[Any]) -> Named:
    """One table, in which each analysis has a time of its own."""
    tables = []
    for time, analysis in enumerate(analyses):
        if not isinstance(analysis, Analysis):
            raise _refusal(
                "the innovations", f"entry {time} is no Analysis", "give results of `analyze`"
            )
        tables.append(analysis._innovations() | {"time": np.full(len(analysis.used), time)})
    names = [
        name
        for name in (tables or [{}])[0]
        if name != "reason" and all(name in table for table in tables)
    ]
    return {name: np.concatenate([table[name] for table in tables]) for name in names}
