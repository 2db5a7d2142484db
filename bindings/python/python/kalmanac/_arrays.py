"""Whatever holds numbers, as arrays of the type and the order that the compiled part takes."""

import re
import sys
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import _refusal

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]

F32, F64 = np.dtype(np.float32), np.dtype(np.float64)
NAME_OF_MEMBERS = re.compile(
    r"(ens(emble)?_)?mem(bers?|ber_id)?|n?ens|ensemble|reali[sz]ation|number"
)


def is_of(value: object, module: str, kind: str) -> bool:
    """Without importing an optional package: what was never imported has made nothing."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def is_table(value: object) -> bool:
    return isinstance(value, Mapping) or is_of(value, "pandas", "DataFrame")


def as_table(columns: dict[str, Any]) -> Any:
    """A DataFrame if pandas is installed, and otherwise a dictionary of arrays."""
    try:
        import pandas
    except ImportError:
        return {name: np.asarray(column) for name, column in columns.items()}
    return pandas.DataFrame(columns)


def numbers(values: Any, name: str) -> Array:
    """In f32 or f64, with NaN for what is masked. It is `values` itself if that will do."""
    if type(values) is np.ndarray and (values.dtype is F64 or values.dtype is F32):
        return values
    try:
        if is_of(values, "pandas", "DataFrame") or is_of(values, "pandas", "Series"):
            is_plain = values.to_numpy().dtype != object
            values = values.to_numpy() if is_plain else values.to_numpy(F64, na_value=np.nan)
        array = np.ma.asarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        kind = F32 if array.dtype.kind == "f" and array.itemsize == 4 else F64
        return np.asarray(np.ma.filled(array.astype(kind, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise _refusal(name, f"it is no array of real numbers: {error}", "give one") from None


def floats(values: Any, name: str, dimensions: int) -> Floats:
    """A number counts as a list of one."""
    array = np.ascontiguousarray(numbers(values, name), F64)
    if array.ndim != dimensions:
        remedy = "give a list" if dimensions == 1 else f"give an array of {dimensions} dimensions"
        raise _refusal(name, f"its shape is {array.shape}", remedy)
    return array if array.flags.aligned else array.copy()


def indices(values: Any) -> NDArray[np.int64]:
    """Always a copy."""
    array = (
        values
        if type(values) is np.ndarray
        else np.atleast_1d(np.ma.filled(np.ma.asarray(values), -1))
    )
    if array.ndim == 1:
        if array.dtype.kind in "iu" or array.size == 0:
            return array.astype(np.int64)
        if array.dtype.kind == "f" and np.all((np.abs(array) < 2**53) & (array == np.floor(array))):
            return array.astype(np.int64)
    remedy = "give a list of whole numbers from 0; np.flatnonzero and np.ravel_multi_index make one"
    raise _refusal("index", f"it has the type {array.dtype} and the shape {array.shape}", remedy)


def named_axis(values: Any, otherwise: int) -> int:
    """That of the members, if it is a DataArray that names it."""
    if type(values) is np.ndarray or not is_of(values, "xarray", "DataArray"):
        return otherwise
    names = [str(name).lower() for name in values.dims]
    axes = [axis for axis, name in enumerate(names) if NAME_OF_MEMBERS.fullmatch(name)]
    return axes[0] if axes else otherwise


def ensemble_axis(ensemble: Any, array: Array, member_axis: int | None, name: str) -> int:
    """That of the members in `array`, which holds the numbers of `ensemble`."""
    wanted = named_axis(ensemble, -1) if member_axis is None else member_axis
    return checked_axis(array, wanted, name)


def without_axis(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return shape[:axis] + shape[axis + 1 :]


def flattened(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    """A value for each variable of a state of this `shape`, from a list or an array like that."""
    array = numbers(values, name)
    own, wanted = ([size for size in sizes if size != 1] for sizes in (array.shape, shape))
    if len(own) > 1 and len(wanted) > 1 and own != wanted:
        cause = f"its shape is {array.shape}, but that of a member is {shape}"
        raise _refusal(name, cause, "lay it out as a member; is it transposed?")
    return floats(np.ravel(array), name, 1)


def checked_axis(array: Array, member_axis: int, name: str) -> int:
    """From 0."""
    if array.ndim < 2 or not -array.ndim <= member_axis < array.ndim:
        cause = f"its shape is {array.shape}, and member_axis is {member_axis}"
        raise _refusal(name, cause, "give an axis for the members, and one or more for the rest")
    return member_axis % array.ndim


def as_matrix(array: Array, axis: int) -> tuple[Array, bool] | None:
    """A view of it with two axes, and whether its rows are the members. None if there is no such
    view.

    The variables are counted as `array.ravel()` would count them without the members' axis.
    """
    flags, last = array.flags, array.ndim - 1
    if not flags.aligned:
        return None
    if last == 1:
        if flags.c_contiguous:
            return array, axis == 0
        return (array.T, axis == 1) if flags.f_contiguous else None
    members = array.shape[axis]
    size = array.size // max(members, 1)
    if flags.c_contiguous and axis == 0:
        return array.reshape(members, size), True
    moved = np.moveaxis(array, axis, -1)
    return (moved.reshape(size, members), False) if moved.flags.c_contiguous else None


def by_variable(values: Any, member_axis: int, name: str) -> Floats:
    """With a row for each variable."""
    array = numbers(values, name)
    axis = checked_axis(array, named_axis(values, member_axis), name)
    if array.ndim > 2 or axis == 0:
        members = array.shape[axis]
        array = np.moveaxis(array, axis, -1).reshape(array.size // max(members, 1), members)
    return floats(array, name, 2)
