"""Hands tables and keywords to the command line's own code, through a temporary folder."""

import csv
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from . import _native
from ._arguments import Named
from ._arrays import is_of, is_table
from .errors import KalmanacError, _refusal, _warn

Result = TypeVar("Result")


def flags(options: Named) -> list[str]:
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif isinstance(value, Mapping):
            words += [f"{flag}={key}={entry}" for key, entry in value.items()]
        elif isinstance(value, list | tuple | np.ndarray):
            words += [f"{flag}={entry}" for entry in value]
        elif value is not None and value is not False:
            words.append(f"{flag}={value}")
    return words


def cells(column: Any) -> list[str]:
    """Numbers with all their digits, dates by ISO 8601, and NaN for every kind of gap."""
    if is_of(column, "pandas", "Series"):
        is_gap = column.isna().to_numpy()
        if getattr(column.dtype, "tz", None) is not None:
            column = column.dt.tz_convert(None)
        array = column.to_numpy()
    else:
        is_gap = np.ma.getmaskarray(column)
        array = np.ma.getdata(column)
    texts = np.datetime_as_string(array).tolist() if array.dtype.kind == "M" else array.tolist()
    if array.dtype.kind == "m":
        raise _refusal(
            "the table", "a column holds durations", "divide it by a unit, such as one second"
        )
    if array.dtype.kind == "b":
        texts = array.astype(int).tolist()
    return [
        "NaN" if gap or text is None else str(text) for text, gap in zip(texts, is_gap, strict=True)
    ]


class Desk:
    """The folder, and what each file in it is called in messages."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tables: dict[str, str] = {}
        self.others: dict[str, str] = {}

    def path(self, file: str, name: str) -> Path:
        self.others[str(self.folder / file)] = name
        return self.folder / file

    def table(self, table: Any, name: str) -> str:
        """The path of a DataFrame or a dictionary of columns. A path stays as it is."""
        if isinstance(table, str | os.PathLike):
            return os.path.abspath(table)
        if not is_table(table):
            raise _refusal(
                name,
                f"it is a {type(table).__name__}",
                "give a DataFrame, a dictionary of columns, or a path",
            )
        if is_of(table, "pandas", "DataFrame"):
            levels = [
                level for level in table.index.names if level is not None and level not in table
            ]
            table = table.reset_index(levels) if levels else table
        pairs = [
            (str(key), np.atleast_1d(column) if np.ndim(column) == 0 else column)
            for key, column in table.items()
        ]
        if any(np.ndim(column) != 1 for _, column in pairs):
            raise _refusal(name, "a column has more than one dimension", "give a list for each")
        columns = [cells(column) for _, column in pairs]
        rows = max(map(len, columns), default=0)
        columns = [
            column * rows if np.ndim(table[key]) == 0 else column
            for key, column in zip(table, columns, strict=True)
        ]
        if any(len(column) != rows for column in columns):
            raise _refusal(name, "its columns differ in length", "give each a value in every row")

        path = self.folder / f"table-{len(self.tables)}.csv"
        self.tables[str(path)] = name
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            plain, quoted = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_ALL)
            for row in [[key for key, _ in pairs], *zip(*columns, strict=True)]:
                is_like_a_comment = bool(row) and row[0].lstrip().startswith("#")
                (quoted if is_like_a_comment else plain).writerow(row)
        return str(path)

    def translate(self, text: str) -> str:
        """Lines of our files become rows from 0, and flags become keywords."""
        for path, name in self.tables.items():
            first, *rests = text.split(path)
            text = first + "".join(name + re.sub(r"^:(\d+)", as_row, rest) for rest in rests)
        for path, name in self.others.items():
            text = text.replace(path, name)
        return re.sub(r"(?<![\w-])--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), text)

    def call(self, function: Callable[[list[str]], Result], words: list[str]) -> Result:
        try:
            return function(words)
        except KalmanacError as error:
            raise type(error)(self.translate(str(error))) from None

    def command(self, words: list[str]) -> tuple[Named, str]:
        """What it prints with --json, and without. Its warnings are raised."""
        printed, text = self.call(_native.command, words)
        result: Named = json.loads(printed)
        result["warnings"] = [self.translate(warning) for warning in result["warnings"]]
        _warn(result["warnings"])
        lines = [
            line
            for line in text.splitlines()
            if not (line.startswith("wrote ") and str(self.folder) in line)
        ]
        return result, self.translate("\n".join(lines))


def as_row(line: re.Match[str]) -> str:
    return f", row {int(line[1]) - 2}" if int(line[1]) > 1 else ""


@contextmanager
def desk() -> Iterator[Desk]:
    with tempfile.TemporaryDirectory(prefix="kalmanac-") as folder:
        yield Desk(Path(folder))
