"""One analysis."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arguments import NOWHERE, PART, WHOLE, Named, Settings, gather, locate_variables, settle
from ._arrays import Array, as_matrix, ensemble_axis, is_of, named_axis, numbers, without_axis
from ._learning import SelfTuner, native_tuner
from ._result import Analysis
from .errors import _refusal, _warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

# Without a member_axis, so many members in fewer variables are more likely a transposed ensemble.
SUSPECT_MEMBERS = 200


def analyze(
    ensemble: Any,
    values: Any,
    variances: ArrayLike | None = None,
    *,
    index: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    coordinates: Any = None,
    observation_coordinates: Any = None,
    covariance: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    member_axis: int | None = None,
    in_place: bool = False,
    part: bool = False,
    self_tuning: SelfTuner | None = None,
    **settings: Unpack[Settings],
) -> Analysis:
    """Update an ensemble with one set of observations, by the ETKF, or with a width by the LETKF.

    Parameters
    ----------
    ensemble
        An array, which is worked on in f32 if it is so and otherwise in f64. A variable that is NaN
        or masked in any member is left as it is. Or an xarray Dataset or DataArray with a dimension
        of members, which is taken as `kalmanac analyze` takes netCDF, and lazily if Dask backs it.
    values
        The observed values, with NaN for a missing one. Or a table with the columns of the command
        line's: `value`, `variance`, `index` and so on. A Dataset needs such a table.
    variances
        Of their errors: one for all, or one for each. `covariance` is a full R in their place.
    index
        The variable that each observes, from 0, as `ravel` counts them without the members' axis.
    observed
        In place of `index`, what each member would read, with the members on the ensemble's side.
    coordinates, observation_coordinates
        For localization: a row for each point with x, y and z or fewer, of which the last is the
        level if there is a `vertical_half_width`. Or a table with x, y and z, or lat, lon and z,
        whose widths are in km. By default x is the index, and an observation is at its variable.
    groups, ids
        For self-tuning, each observation's kind of instrument and its station.
    member_axis
        By default the last, or the one that a DataArray calls `member` or the like.
    in_place
        Overwrite `ensemble`, which saves a copy of it. Ctrl-C then waits for the end.
    part
        `ensemble` is one MPI rank's part, with the bits that one process would get. It needs
        `observed` of the whole state, and for localization both kinds of coordinates.
    self_tuning
        A `SelfTuner`, which chooses the errors and the inflation, and learns from the result.
    **settings
        `covariance_inflation`, `cross_correlation`, `rtpp`, `rtps`, `reject`, `min`, `max`;
        `sigma`, `half_width` or `radius`, `period`, `vertical_half_width`, `vertical_scale`;
        `numerics`, `threads`. For a Dataset also `variables`, `member_dimension`, `select`, `axis`,
        `precision` and `time_format`.

    Examples
    --------
    >>> import kalmanac as km, numpy as np
    >>> forecast = np.array([[1.0, 2.0, 3.0], [10.0, 20.0, 30.0], [5.0, 6.0, 7.0]])
    >>> analysis = km.analyze(forecast, [4.0], 1.0, index=[0], radius=1)
    >>> analysis.mean.round(6).tolist()  # the third variable is out of reach
    [3.0, 30.0, 6.0]
    """
    options: Named = settings  # type: ignore[assignment]
    more = {}
    if (
        not (observed is observation_coordinates is covariance is groups is ids is None)
        or "observed_ensemble" in options
    ):
        more = {"observed": observed, "observation_coordinates": observation_coordinates}
        more |= {"covariance": covariance, "groups": groups, "ids": ids}
        more |= {"observed_ensemble": options.pop("observed_ensemble", None)}
        more = {name: value for name, value in more.items() if value is not None}
    tuner = None if self_tuning is None else native_tuner(self_tuning)

    if type(ensemble) is not np.ndarray and is_grid(ensemble, index, more):
        from ._grids import analyze_grid

        unusable = {
            "variances": variances,
            "index": index,
            "coordinates": coordinates,
            "member_axis": member_axis,
        }
        unusable |= {"in_place": in_place or None, "part": part or None}
        return analyze_grid(
            ensemble,
            values,
            more | {name: value for name, value in unusable.items() if value is not None},
            options,
            tuner,
        )

    array = numbers(ensemble, "the ensemble")
    axis = ensemble_axis(ensemble, array, member_axis, "the ensemble")
    located = NOWHERE
    if coordinates is not None:
        located = locate_variables(coordinates, options, without_axis(array.shape, axis))
        # The result keeps them, and the caller may go on to change its own.
        located = located if in_place else deepcopy(located)
    batch = gather(values, variances, index, more, options, 0 if axis == 0 else -1)
    if options:
        settle(options, batch)
    result, matrix, is_by_member = (
        own_memory(ensemble, array, axis) if in_place else copy_of(array, axis)
    )

    report = _native.analyze(
        matrix,
        (is_by_member, PART if part else WHOLE, not in_place),
        batch,
        located,
        options,
        tuner,
    )
    members = array.shape[axis]
    if (
        member_axis is None
        and members >= SUSPECT_MEMBERS
        and members * members > array.size
        and not part
        and named_axis(ensemble, -1) < 0
    ):
        size = array.size // members
        report[6].append(
            f"the ensemble was taken as {size} variables in {members} members; if it is "
            "transposed, give member_axis=0, and if not, member_axis=-1"
        )
    if report[6]:
        _warn(report[6])
    if ensemble is not array:
        result = dressed_like(ensemble, result)
    return Analysis(result, axis, report, (batch, located, options))


def is_grid(ensemble: Any, index: Any, more: Named) -> bool:
    """A DataArray that is observed by index is a plain array."""
    if is_of(ensemble, "xarray", "DataArray"):
        return index is None and not {"observed", "observed_ensemble"} & more.keys()
    return is_of(ensemble, "xarray", "Dataset")


def copy_of(array: Array, axis: int) -> tuple[Array, Array, bool]:
    """The copy, a matrix that is a view of it, and whether its rows are the members."""
    copy = array.copy(order="K" if array.ndim == 2 else "C")
    if 0 < axis < array.ndim - 1:
        copy = np.moveaxis(np.moveaxis(array, axis, -1).copy(order="C"), -1, axis)
    view = as_matrix(copy, axis)
    assert view is not None
    return copy, *view


def own_memory(ensemble: Any, array: Array, axis: int) -> tuple[Array, Array, bool]:
    """As `copy_of`, with no copy."""
    view = as_matrix(array, axis)
    if not isinstance(ensemble, np.ndarray) or np.ma.isMaskedArray(ensemble):
        cause = f"it is a {type(ensemble).__name__}, and not a plain NumPy array"
    elif ensemble.dtype != array.dtype:
        cause = f"its type is {ensemble.dtype}, and not float32 or float64"
    elif not array.flags.writeable:
        cause = "it is read-only"
    elif view is None and array.ndim > 2 and array.flags.f_contiguous:
        cause = "it has over two axes in Fortran's order, as its transpose has not"
    elif view is None:
        cause = "it is strided, or its members are along neither the first axis nor the last"
    else:
        return array, *view
    raise _refusal("in_place", f"the ensemble cannot be overwritten: {cause}", "leave in_place out")


def dressed_like(ensemble: Any, result: Array) -> Any:
    if np.ma.isMaskedArray(ensemble):
        mask = np.ma.getmaskarray(ensemble)
        np.copyto(result, ensemble.data, where=mask)
        return np.ma.masked_array(result, mask.copy(), fill_value=ensemble.fill_value)
    if is_of(ensemble, "pandas", "DataFrame"):
        return type(ensemble)(result, ensemble.index, ensemble.columns)
    if is_of(ensemble, "xarray", "DataArray"):
        return ensemble.copy(data=result)
    return result


def digest(ensemble: ArrayLike, *, member_axis: int | None = None) -> str:
    """A fingerprint of an array's bits, in any layout. That of an analysis is its `digest`.

    >>> import kalmanac as km, numpy as np
    >>> members = np.array([[1.0, 2.0], [3.0, 4.0]])
    >>> km.digest(members) == km.digest(members.T, member_axis=0)
    True
    """
    array = numbers(ensemble, "the ensemble")
    axis = ensemble_axis(ensemble, array, member_axis, "the ensemble")
    return f"{_native.digest(*(as_matrix(array, axis) or copy_of(array, axis)[1:])):016x}"
