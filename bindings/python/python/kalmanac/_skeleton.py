"""A Dataset's names, attributes and coordinates as a netCDF file whose fields are holes.

The command line's own code then tells its axes and finds the observations, exactly as for a file.
The format is CDF-5.
"""

import math
import re
import struct
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from xarray.coding.times import CFDatetimeCoder, CFTimedeltaCoder

from ._arrays import Array
from ._storage import holds_integers

DIMENSIONS, VARIABLES, ATTRIBUTES = 10, 11, 12
TEXT = 2
TYPES = {">f4": 5, ">f8": 6, ">i8": 10}

NAME_OF_A_COORDINATE = re.compile(r"lat|lon|dep|lev|time|^[xyz]($|_|[a-z]$)", re.IGNORECASE)
UNIT_OF_A_COORDINATE = re.compile(r"degrees?_?(north|east|n|e)$", re.IGNORECASE)


def count(number: int) -> bytes:
    return struct.pack(">q", number)


def padded(content: bytes) -> bytes:
    return content + bytes(-len(content) % 4)


def text(words: object) -> bytes:
    encoded = str(words).encode()
    return count(len(encoded)) + padded(encoded)


def listing(tag: int, entries: list[bytes]) -> bytes:
    return struct.pack(">i", tag if entries else 0) + count(len(entries)) + b"".join(entries)


def may_be_coordinate(dataset: Any, name: Any, named: Collection[str]) -> bool:
    variable = dataset.variables[name]
    if name in dataset.coords or name in named or variable.ndim <= 1 or "axis" in variable.attrs:
        return True
    is_told = UNIT_OF_A_COORDINATE.match(str(variable.attrs.get("units", "")))
    return bool(is_told or (variable.ndim <= 3 and NAME_OF_A_COORDINATE.search(str(name))))


def listed_by(variable: Any) -> list[str]:
    listed = variable.encoding.get("coordinates") or variable.attrs.get("coordinates", "")
    return str(listed).split()


def coordinates_of(dataset: Any, name: Any) -> list[Any]:
    """A file names each field's own, but xarray gives it all that fit. Selections add scalars."""
    fitting = [own for own in dataset[name].coords if own not in dataset.dims]
    listed = listed_by(dataset.variables[name])
    if not listed:
        return fitting
    claimed = {own for field in dataset.data_vars.values() for own in listed_by(field)}
    selected = [own for own in fitting if own not in claimed and dataset[own].ndim == 0]
    return [own for own in listed if own in fitting or own in dataset.data_vars] + selected


def attributes_of(dataset: Any, name: Any, variable: Any) -> list[bytes]:
    attributes = {key: value for key, value in variable.attrs.items() if isinstance(value, str)}
    if name in dataset.data_vars:
        attributes["coordinates"] = " ".join(map(str, coordinates_of(dataset, name)))
    return [
        text(key) + struct.pack(">i", TEXT) + text(value)
        for key, value in attributes.items()
        if value
    ]


def write(dataset: Any, path: Path, named: Collection[str]) -> None:
    """`named` are variables that the caller has named as axes."""
    dimensions = [name for name, size in dataset.sizes.items() if size > 0]
    heads: list[bytes] = []
    contents: list[tuple[int, Array | None]] = []
    for name, variable in dataset.variables.items():
        has_values = may_be_coordinate(dataset, name, named)
        if variable.attrs.get("standard_name") == "realization" and variable.ndim == 1:
            # Their labels may be text.
            variable = type(variable)(variable.dims, np.arange(variable.size), variable.attrs)
        if has_values and variable.dtype.kind in "MmO":
            variable = CFTimedeltaCoder().encode(CFDatetimeCoder().encode(variable.compute()))
        if variable.dtype.kind not in "fiu" or variable.size == 0:
            continue
        if variable.dtype.kind != "f" or (holds_integers(variable) and not has_values):
            kind: np.dtype[Any] = np.dtype(">i8")
        else:
            kind = np.dtype(">f4" if variable.dtype.itemsize <= 4 else ">f8")
        size = math.prod(variable.shape) * kind.itemsize
        shape = count(variable.ndim) + b"".join(
            count(dimensions.index(one)) for one in variable.dims
        )
        attributes = listing(ATTRIBUTES, attributes_of(dataset, name, variable))
        heads.append(
            text(name) + shape + attributes + struct.pack(">i", TYPES[kind.str]) + count(size)
        )
        contents.append((size, np.asarray(variable.values, kind) if has_values else None))

    start = b"CDF\x05" + count(0)
    start += listing(DIMENSIONS, [text(name) + count(dataset.sizes[name]) for name in dimensions])
    start += listing(ATTRIBUTES, [])
    offset = len(start + listing(VARIABLES, [head + count(0) for head in heads]))
    with path.open("wb") as file:
        for index, (size, values) in enumerate(contents):
            heads[index] += count(offset)
            if values is not None:
                file.seek(offset)
                file.write(values.tobytes())
            offset += size
        file.truncate(offset)
        file.seek(0)
        file.write(start + listing(VARIABLES, heads))
