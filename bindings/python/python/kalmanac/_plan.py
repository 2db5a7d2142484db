"""What is known of a Dataset and its observations before a field is read."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native, _skeleton
from ._arguments import TAPERS, Named, columns_of, settle
from ._arrays import F32, F64, Floats, floats, is_table
from ._files import desk, flags
from ._storage import PACKING
from .errors import _refusal

# The plan takes the first alone, and shares the second with the analysis.
OF_THE_GRID = ("variables", "member_dimension", "select", "axis", "time_format", "min", "max")
OF_LOCALIZATION = (*TAPERS, "period", "vertical_half_width", "vertical_scale")


@dataclass
class Field:
    name: str
    # Without that of the members.
    dimensions: list[str]
    region: list[list[int]]
    is_analyzed: bool
    plane: int
    plane_positions: list[int]
    level_position: int | None
    levels: list[float] | None
    bounds: list[float | None]


def check_times(dataset: Any, observations: Any) -> None:
    """Numbers count in the unit of the file's times, which a Dataset may have lost."""
    times = columns_of(observations).get("time") if is_table(observations) else None
    if times is None or np.asarray(times).dtype.kind not in "fiu":
        return
    for name, axis in dataset.coords.items():
        if axis.dtype.kind == "M" and axis.size > 1 and "units" not in axis.encoding:
            cause = f"their times are numbers, but `{name}` holds dates and names no unit"
            raise _refusal("the observations", cause, "give them dates")


class Plan:
    def __init__(self, dataset: Any, observations: Any, covariance: Any, options: Named) -> None:
        """It takes what is its own out of `options`."""
        precision = options.pop("precision", "f64")
        if precision not in ("f32", "f64"):
            raise _refusal("precision", f"it is {precision!r}", 'give "f32" or "f64"')
        self.precision: np.dtype[np.floating] = F32 if precision == "f32" else F64
        wishes = {name: options.pop(name, None) for name in OF_THE_GRID}
        wishes |= {name: options.get(name) for name in OF_LOCALIZATION}
        if np.ndim(wishes["half_width"]) > 0:
            raise _refusal(
                "half_width", "it is a list", "give those as a column of the observations"
            )
        wishes["covariance"] = None if covariance is None else "given"
        check_times(dataset, observations)
        with desk() as files:
            path = files.path("ensemble.nc", "the Dataset")
            _skeleton.write(dataset, path, list((wishes["axis"] or {}).values()))
            given = {
                "ensemble": path,
                "observations": files.table(observations, "the observations"),
                "out": "none",
            }
            described, planes = files.call(_native.plan_grid, ["analyze", *flags(given | wishes)])
            description = json.loads(described)
            self.warnings = [files.translate(warning) for warning in description["warnings"]]

        self.fields = [Field(**field) for field in description["fields"]]
        for field in self.fields:
            if any(key in dataset[field.name].attrs for key in PACKING):
                cause = (
                    "it has not been decoded, so its gaps and its packing are still in its values"
                )
                raise _refusal(
                    f"`{field.name}`", cause, "pass the Dataset through xarray.decode_cf"
                )
        first = self.fields[0]
        self.member_dimension: str = next(
            one for one in dataset[first.name].dims if one not in first.dimensions
        )
        self.is_local: bool = description["is_local"]
        self.axes = 2 if description["is_sphere"] else 3
        self.planes: list[Floats] = [plane.reshape(-1, 3)[:, : self.axes] for plane in planes]
        terms = np.array(description["terms"], float).reshape(-1, 4)
        self.term_readings: NDArray[np.uintp] = terms[:, 0].astype(np.uintp)
        self.term_fields, self.term_points = (
            terms[:, 1].astype(np.intp),
            terms[:, 2].astype(np.intp),
        )
        self.term_weights: Floats = terms[:, 3].copy()

        table = description["observations"]
        self.reasons: list[str | None] = table["reasons"]
        self.labels = {"groups": table["groups"], "ids": table["ids"]}
        self.batch = self.batch_of(table, covariance)
        self.options = options | {"sphere": description["is_sphere"] and self.is_local}
        settle(self.options, self.batch)

    def batch_of(self, table: Named, covariance: Any) -> Named:
        names = ["values", "levels", *(["variances"] if covariance is None else [])]
        batch: Named = {name: np.array(table[name], float) for name in names}
        batch["values"][[reason is not None for reason in self.reasons]] = np.nan
        batch["coordinates"] = (
            np.array(table["coordinates"], float).reshape(-1, 3)[:, : self.axes].copy()
        )
        if any(width is not None for width in table["half_widths"]):
            batch["half_widths"] = np.array(table["half_widths"], float)
        if covariance is not None:
            batch["covariance"] = floats(covariance, "covariance", 2).copy()
        return batch

    def places(
        self, field: Field, shape: tuple[int, ...], ranges: list[range]
    ) -> tuple[Floats, Floats]:
        """The coordinates and the levels of a box in a field of this `shape`, to be broadcast to
        it.
        """
        indices = np.ix_(*ranges)
        point = np.zeros((1,) * len(shape), np.intp)
        for position in field.plane_positions:
            point = point * shape[position] + indices[position]
        levels = np.array(field.levels or [np.nan], float)
        if field.level_position is not None:
            levels = levels[indices[field.level_position]]
        return self.planes[field.plane][point], levels
