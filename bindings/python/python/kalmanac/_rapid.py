"""A stored forecast, brought up to date without the model."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arguments import Located, Named, Settings, gather, locate_variables, settle
from ._arrays import F64, Floats, ensemble_axis, numbers
from ._pickling import Versioned
from .errors import _refusal, _warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from typing_extensions import Unpack


class RapidUpdate(Versioned):
    """Keeps a copy of a `forecast`, whose first axis is the time, and updates it (Kawasaki et al.).

    The settings are those of `analyze`, and `rtbp` and `rtbf`. It works in f64, as the command
    does.

    >>> import kalmanac as km, numpy as np
    >>> forecast = np.array([[[1.0, 2.0, 3.0]], [[2.0, 4.0, 6.0]], [[4.0, 8.0, 12.0]]])
    >>> rapid = km.RapidUpdate(forecast)
    >>> rapid.update(1, [5.0], 4.0, index=[0]).tolist()
    [True]
    >>> rapid.forecast(2).mean().round(6).item()  # it has moved from 8
    9.0
    """

    time: int | None
    """That of the latest update."""

    def __init__(
        self,
        forecast: ArrayLike,
        *,
        coordinates: Any = None,
        member_axis: int | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        array = numbers(forecast, "the forecast")
        self._axis = ensemble_axis(forecast, array, member_axis, "the forecast")
        if self._axis == 0 or array.ndim < 3:
            remedy = "give it the time as its first axis, and then the variables and the members"
            raise _refusal("the forecast", f"its shape is {array.shape}", remedy)
        moved = np.moveaxis(array, self._axis, -1).astype(F64, order="C")
        self._shape = moved.shape
        self._stored = moved.reshape(len(moved), int(np.prod(moved.shape[1:-1])), moved.shape[-1])

        self._options: Named = dict(settings)
        self._common: Named = {}
        settle(self._options, self._common)
        places, levels = locate_variables(coordinates, self._options, moved.shape[1:-1])
        self._located: Located = (
            None if places is None else places.copy(),
            None if levels is None else levels.copy(),
        )
        self._products: Floats = np.empty(0)
        self.time = None
        _native.rapid_check(self._kept())

    def _kept(self) -> tuple[Floats, Located, Named, Floats, int | None]:
        return self._stored, self._located, self._options, self._products, self.time

    def update(
        self,
        time: int,
        values: Any,
        variances: ArrayLike | None = None,
        *,
        index: ArrayLike | None = None,
        **observations: Any,
    ) -> NDArray[np.bool_]:
        """Takes in the observations of a `time` after that of the last update, and says which were
        used.

        They are given as to `analyze`. Any `observed` is of the stored forecast, not of the updated
        one.
        """
        time = operator.index(time)
        batch = gather(
            values, variances, index, observations, self._options, 0 if self._axis == 1 else -1
        )
        for name in observations:
            raise _refusal(
                name, "an update has no such argument", "give settings to RapidUpdate itself"
            )
        self._products, used = _native.rapid_update(self._kept(), time, self._common | batch)
        self.time = time
        if not used.any():
            _warn(["no observation was used"])
        return used

    def forecast(self, time: int | None = None) -> Floats:
        """The ensemble of one `time`, from the latest update on; or else all, the earlier as
        stored.
        """
        values = _native.rapid_forecast(self._kept(), time)
        if time is None:
            return np.moveaxis(values.reshape(self._shape), -1, self._axis)
        return np.moveaxis(values.reshape(self._shape[1:]), -1, self._axis - 1)

    @property
    def digest(self) -> str:
        """Of all times, as `kalmanac update` prints it."""
        values = _native.rapid_forecast(self._kept(), None)
        return f"{_native.digest(values.reshape(-1, self._shape[-1]), False):016x}"

    def __repr__(self) -> str:
        times, size, members = self._stored.shape
        state = "no update yet" if self.time is None else f"updated to time {self.time}"
        return f"RapidUpdate of {times} times, {size} variables and {members} members; {state}"
