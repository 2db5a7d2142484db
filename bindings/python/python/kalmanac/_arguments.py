"""Observations, places and settings, from the forms that callers give them in."""

from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, by_variable, flattened, floats, indices, is_table, numbers
from .errors import _refusal

Named: TypeAlias = dict[str, Any]
Located: TypeAlias = tuple[Floats | None, Floats | None]

# What an ensemble is of the whole state, as the compiled part counts it.
WHOLE, PART, CHUNK, READINGS = range(4)

NOWHERE: Located = (None, None)
TAPERS = ("sigma", "half_width", "radius")
COLUMNS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}


class Settings(TypedDict, total=False):
    """The command line's flags."""

    covariance_inflation: float
    inflation: float
    cross_correlation: ArrayLike
    rtpp: float
    rtps: float
    reject: float
    min: float | dict[str, float]
    max: float | dict[str, float]
    sigma: float
    half_width: ArrayLike
    radius: float
    period: ArrayLike
    vertical_half_width: float
    vertical_scale: Literal["linear", "log"]
    numerics: int
    threads: int
    # Of the rapid update.
    rtbp: float
    rtbf: float
    # Of a Dataset.
    variables: list[str] | str
    member_dimension: str
    select: dict[str, int]
    axis: dict[str, str]
    precision: Literal["f32", "f64"]
    time_format: str


def columns_of(table: Any) -> Named:
    """By the names that the command line knows them by."""
    names = {str(name).strip().lower().replace(" ", "_"): name for name in table}
    return {COLUMNS.get(name, name): table[own] for name, own in names.items()}


def settle(options: Named, batch: Named) -> None:
    """Leaves only numbers in `options`. What is given for each observation moves to `batch`."""
    if options.get("inflation") is not None and options.get("covariance_inflation") is not None:
        raise _refusal("inflation", "it is another name for covariance_inflation", "give one")
    for name, plural in ("half_width", "half_widths"), ("cross_correlation", "cross_correlations"):
        if name in options and np.ndim(options[name]) > 0:
            batch[plural] = floats(options.pop(name), name, 1).copy()
    if "period" in options and np.ndim(options["period"]) > 0:
        periods = floats(options.pop("period"), "period", 1)
        if len(periods) > 3:
            raise _refusal("period", f"there are {len(periods)}", "give one for each axis")
        options.update(zip(("period", "period_y", "period_z"), periods, strict=False))
    if (scale := options.pop("vertical_scale", None)) is not None:
        if scale not in ("linear", "log") or options.get("vertical_half_width") is None:
            remedy = 'give "linear" or "log", with a vertical_half_width'
            raise _refusal("vertical_scale", f"it is {scale!r}", remedy)
        options["vertical_log"] = scale == "log"


def locate(
    coordinates: Any, name: str, options: Named, shape: tuple[int, ...] = ()
) -> tuple[Located, bool]:
    """The coordinates and the levels, and whether they are on the sphere.

    An array's columns are x, y and z. With a vertical taper, its last is the level.
    """
    has_levels = options.get("vertical_half_width") is not None
    if not is_table(coordinates):
        array = numbers(coordinates, name)
        array = floats(array[:, None] if array.ndim == 1 else array, name, 2)
        if not 1 <= array.shape[1] <= 3:
            remedy = "give a row for each point, with x, y and z or fewer; is it transposed?"
            raise _refusal(name, f"its shape is {array.shape}", remedy)
        if not has_levels:
            return (array, None), False
        horizontal = array[:, :-1] if array.shape[1] > 1 else np.zeros_like(array)
        return (floats(horizontal, name, 2), floats(array[:, -1], name, 1)), False

    columns = columns_of(coordinates)
    is_sphere = "lat" in columns or "lon" in columns
    planar = [axis for axis in ("xy" if has_levels else "xyz") if axis in columns]
    axes = ["lat", "lon"] if is_sphere else list("xyz"[: len(planar)])
    needed = [*axes, *(["z"] if has_levels else [])] or ["x"]
    if lacking := [axis for axis in needed if axis not in columns]:
        raise _refusal(
            name, f"there is no column `{lacking[0]}`", "give x, y and z, or lat and lon"
        )
    lists = [flattened(columns[axis], shape, name) for axis in needed]
    if len({len(one) for one in lists}) > 1:
        raise _refusal(name, "its columns differ in length", "give each a value for every point")
    levels = lists.pop() if has_levels else None
    return (np.column_stack(lists or [np.zeros(len(columns["z"]))]), levels), is_sphere


def locate_variables(coordinates: Any, options: Named, shape: tuple[int, ...]) -> Located:
    """`shape` is that of a member."""
    if coordinates is None:
        return NOWHERE
    located, is_sphere = locate(coordinates, "coordinates", options, shape)
    if is_sphere:
        options["sphere"] = True
    return located


def gather(
    values: Any, variances: Any, index: Any, more: Named, options: Named, axis: int
) -> Named:
    """The observations, for the compiled part. It takes what is about them out of `more`."""
    if type(values) is not np.ndarray and is_table(values):
        values, variances, index = from_table(columns_of(values), variances, index, more, options)
    batch: Named = {"values": floats(values, "values", 1)}
    if variances is not None:
        batch["variances"] = floats(variances, "variances", 1)
    if index is not None:
        batch["index"] = indices(index)
    if not more:
        return batch

    observed = more.pop("observed", more.pop("observed_ensemble", None))
    if observed is not None:
        batch["observed"] = by_variable(observed, axis, "observed")
    if (covariance := more.pop("covariance", None)) is not None:
        batch["covariance"] = floats(covariance, "covariance", 2).copy()
        batch.pop("variances", None)
    if (coordinates := more.pop("observation_coordinates", None)) is not None:
        (places, levels), is_sphere = locate(coordinates, "observation_coordinates", options)
        if is_sphere != bool(options.get("sphere")):
            cause = "only one of them and `coordinates` is on the sphere"
            raise _refusal("observation_coordinates", cause, "give both the columns lat and lon")
        batch["coordinates"] = np.array(places)
        if levels is not None:
            batch["levels"] = levels.copy()
    if (widths := more.pop("half_widths", None)) is not None:
        batch["half_widths"] = floats(widths, "half_width", 1).copy()
    for name in "groups", "ids":
        if (labels := more.pop(name, None)) is not None:
            batch[name] = [str(label) for label in np.ravel(labels).tolist()]
    return batch


def from_table(
    columns: Named, variances: Any, index: Any, more: Named, options: Named
) -> tuple[Any, Any, Any]:
    """A table has the columns of the command line's. Arguments win over them."""
    if "value" not in columns:
        raise _refusal("the observations", "there is no column `value`", "name it so")
    for column, name in ("group", "groups"), ("id", "ids"):
        if column in columns:
            more.setdefault(name, columns[column])
    is_local = any(options.get(name) is not None for name in (*TAPERS, "vertical_half_width"))
    if "half_width" in columns:
        more["half_widths"], is_local = columns["half_width"], True
    if is_local and {"x", "lat"} & columns.keys():
        more.setdefault("observation_coordinates", columns)
    variances = columns.get("variance") if variances is None else variances
    return columns["value"], variances, columns.get("index") if index is None else index
