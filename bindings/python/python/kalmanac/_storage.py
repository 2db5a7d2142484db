"""What a field's attributes and encoding say of its values, beyond what xarray has decoded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array
from .errors import _refusal

PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")
VALID = ("valid_range", "valid_min", "valid_max")

# What netCDF reads where nothing was written.
DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
}


@dataclass(frozen=True)
class Validity:
    """In the decoded units. Packed values are told apart to within the `margin`."""

    low: float
    high: float
    fill: float
    margin: float

    def is_outside(self, values: Array) -> NDArray[np.bool_]:
        return (values < self.low - self.margin) | (values > self.high + self.margin)

    def gaps(self, values: Array) -> NDArray[np.bool_]:
        is_fill = (values >= self.fill - self.margin) & (values <= self.fill + self.margin)
        return self.is_outside(values) | is_fill

    def screen(self, values: Array) -> Array:
        """With NaN for the gaps."""
        gaps = self.gaps(values)
        return np.where(gaps, np.nan, values) if gaps.any() else values

    def check(self, analysis: Array, field: str) -> None:
        """What lies beyond the valid range would be a gap in the next cycle."""
        beyond = analysis[self.is_outside(analysis)]
        if len(beyond):
            valid = f"{self.low:g} to {self.high:g}"
            cause = f"its analysis reaches {beyond[0]:g}, beyond the valid range of {valid}"
            raise _refusal(f"`{field}`", cause, "cut it off by min and max, or widen the range")


def stored_type(variable: Any) -> np.dtype[Any]:
    stored: np.dtype[Any] = np.dtype(variable.encoding.get("dtype", variable.dtype))
    return stored


def is_packed(variable: Any) -> bool:
    return "scale_factor" in variable.encoding or "add_offset" in variable.encoding


def holds_integers(variable: Any) -> bool:
    """xarray turns integers that have a fill value into floats."""
    is_stored_so = stored_type(variable).kind in "iu" and not is_packed(variable)
    return variable.dtype.kind in "iu" or is_stored_so


def validity_of(variable: Any) -> Validity:
    stored, attributes = stored_type(variable), variable.attrs
    scale = float(variable.encoding.get("scale_factor", 1))
    offset = float(variable.encoding.get("add_offset", 0))
    is_unsigned = str(variable.encoding.get("_Unsigned")).lower() == "true"

    def decoded(number: Any) -> float:
        if stored.kind == "f":
            return float(stored.type(number)) * scale + offset
        if is_unsigned and number < 0:
            return (float(number) + 2.0 ** (8 * stored.itemsize)) * scale + offset
        return float(number) * scale + offset

    ends = [-np.inf, np.inf]
    given = np.ravel(attributes.get("valid_range", []))
    for side, name in enumerate(("valid_min", "valid_max")):
        end = np.ravel(given[side] if len(given) == 2 else attributes.get(name, []))
        if len(end) != 1 or end.dtype.kind not in "fiu" or np.isnan(end[0]):
            continue
        # Floats that limit a packed integer are in the unpacked units.
        if end.dtype.kind == "f" and stored.kind != "f":
            ends[side] = float(end[0])
        else:
            ends[side if scale > 0 else 1 - side] = decoded(end[0])

    default = DEFAULT_FILLS.get(stored.str[1:])
    has_default = default is not None and variable.encoding.get("_FillValue") is None
    margin = abs(scale) / 2 if stored.kind != "f" and is_packed(variable) else 0.0
    return Validity(ends[0], ends[1], decoded(default) if has_default else np.nan, margin)


def unpack(variable: Any) -> None:
    """An analysis may lie beyond what a packing holds, and between two integers."""
    if not (is_packed(variable) or stored_type(variable).kind in "iu"):
        return
    dropped = (*PACKING, "dtype", "_Unsigned")
    variable.encoding = {key: own for key, own in variable.encoding.items() if key not in dropped}
    variable.attrs = {key: own for key, own in variable.attrs.items() if key not in VALID}
