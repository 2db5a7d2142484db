"""A filter to cycle with a model that is a Python function."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._analysis import analyze
from ._arrays import Array, ensemble_axis, numbers
from ._learning import OnlineCovariance
from ._pickling import Versioned
from .errors import Failure, _refusal

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike

    from ._result import Analysis


class Cycler(Versioned):
    """Owns a copy of an `ensemble`, and alternates a `model` with analyses. A step that fails, also
    by an exception of the model's own, changes nothing.

    `model` takes one member's state and returns the next; if `vectorized`, it takes and returns the
    whole ensemble. An `online` covariance replaces the stated errors once it has an estimate. All
    other keywords go to each `analyze`, such as `half_width` or `self_tuning`. It pickles if
    `model` does.

    >>> import kalmanac as km
    >>> def coast(state):  # a position, and a speed that nothing measures
    ...     return [state[0] + state[1], state[1]]
    >>> cycler = km.Cycler([[0.0, 1.0, -1.0], [0.0, 3.0, 2.0]], coast)
    >>> for position in 1.1, 1.9, 3.0, 4.1:
    ...     analysis = cycler.step([position], 0.01, index=[0])
    >>> analysis.mean.round(1).tolist()
    [4.0, 1.0]
    """

    ensemble: Array
    """The latest forecast or analysis."""

    def __init__(
        self,
        ensemble: ArrayLike,
        model: Callable[..., ArrayLike],
        *,
        member_axis: int | None = None,
        vectorized: bool = False,
        online: OnlineCovariance | None = None,
        **settings: Any,
    ) -> None:
        self.ensemble = numbers(ensemble, "the ensemble").copy()
        self.member_axis = ensemble_axis(ensemble, self.ensemble, member_axis, "the ensemble")
        self.model, self.vectorized, self.online, self.settings = (
            model,
            vectorized,
            online,
            settings,
        )
        self.analyses = 0

    def _apply(self, function: Callable[[Array], ArrayLike], name: str, axis: int) -> Array:
        """The function gets a copy to change at will. The result has the members along `axis`."""

        def call(state: Array) -> Array:
            result = function(state.copy())
            if result is None:
                raise _refusal(name, "it returned None", "return the result")
            # A wrapped model may return the same buffer each time.
            return numbers(result, name).copy()

        if self.vectorized:
            return call(self.ensemble)
        results = [
            np.atleast_1d(call(state)) for state in np.moveaxis(self.ensemble, self.member_axis, 0)
        ]
        return np.stack(results, min(axis, results[0].ndim))

    def forecast(self, *arguments: Any, **keywords: Any) -> Array:
        """Moves every member by `model(state, *arguments, **keywords)`."""
        moved = self._apply(
            lambda state: self.model(state, *arguments, **keywords), "the model", self.member_axis
        )
        if moved.shape != self.ensemble.shape:
            cause = f"it turned the shape {self.ensemble.shape} into {moved.shape}"
            raise _refusal("the model", cause, "return a state like the one that it is given")
        with np.errstate(over="ignore"):
            moved = moved.astype(self.ensemble.dtype)
        lost = np.argwhere(np.isfinite(self.ensemble) & ~np.isfinite(moved))
        if len(lost):
            cause = f"member {lost[0][self.member_axis]} became NaN or infinite"
            raise Failure(f"the model: {cause}\n  help: check its time step and its constants")
        self.ensemble = moved
        return moved

    def assimilate(
        self,
        values: Any,
        variances: ArrayLike | None = None,
        *,
        observe: Callable[..., ArrayLike] | None = None,
        **keywords: Any,
    ) -> Analysis:
        """As `analyze`. In place of `index`, `observe` may give what a state would make the
        instruments read.
        """
        keywords = self.settings | keywords
        if keywords.get("in_place"):
            raise _refusal("in_place", "a failed step could not be undone", "leave it out")
        if self.online is not None and keywords.get("self_tuning") is not None:
            raise _refusal("online", "self_tuning learns the errors too", "give one of the two")
        if observe is not None:
            keywords["observed"] = self._apply(
                observe, "observe", 0 if self.member_axis == 0 else -1
            )
        if self.online is not None and self.online.covariance is not None:
            keywords["covariance"] = self.online.covariance
        analysis = analyze(
            self.ensemble, values, variances, member_axis=self.member_axis, **keywords
        )
        if self.online is not None:
            self.online.learn(analysis)
        self.ensemble = analysis.ensemble
        self.analyses += 1
        return analysis

    def step(self, values: Any, variances: ArrayLike | None = None, **keywords: Any) -> Analysis:
        """`forecast`, and then `assimilate` with these arguments."""
        before = self.ensemble
        self.forecast()
        try:
            return self.assimilate(values, variances, **keywords)
        except BaseException:
            self.ensemble = before
            raise

    def __repr__(self) -> str:
        return f"Cycler of the shape {self.ensemble.shape}, after {self.analyses} analyses"
