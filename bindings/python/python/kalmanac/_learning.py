"""Learning the observation errors from one analysis to the next."""

from typing import Any, Literal

import numpy as np

from . import _native
from ._arguments import Named
from ._arrays import Floats, floats
from ._pickling import Versioned
from ._result import ANALYSIS, FORECAST, VALUE, Analysis, as_html, as_text
from .errors import _refusal

MAX_CORRELATED = 5000
MAX_WINDOW_VALUES = 100_000_000


class SelfTuner(Versioned):
    """Learns the inflation, and for each group of observations the share a of the forecast's error
    that is in them and a factor on their stated variances. Give it to each `analyze`.

    It starts from a guess of a, and never inflates by less than `covariance_inflation`.

    >>> import kalmanac as km, numpy as np
    >>> tuner, members = km.SelfTuner(), np.array([[-1.0, 0.0, 1.0]])
    >>> for reading in np.random.default_rng(1).standard_normal(500):  # stated as 0.04, but it is 1
    ...     members = km.analyze(members, [reading], 0.04, index=[0], self_tuning=tuner).ensemble
    >>> round(tuner.groups["all"]["r_uc"])
    1
    """

    def __init__(self, cross_correlation: float = 0.0, covariance_inflation: float = 1.0) -> None:
        self._tuner = _native.Tuner(cross_correlation, covariance_inflation)

    @property
    def covariance_inflation(self) -> float:
        """For the next analysis."""
        return self._tuner.covariance_inflation()

    @property
    def groups(self) -> dict[str, dict[str, float]]:
        """For each group: `a`, the variance `r_uc`, and the `factor` on its stated variances."""
        return {
            name: {"a": a, "r_uc": r, "factor": factor}
            for name, a, r, factor in self._tuner.groups()
        }

    def _summary(self) -> dict[str, str]:
        rows = {"inflation": f"{self.covariance_inflation:.4g}"}
        for name, a, r, factor in self._tuner.groups()[:20]:
            rows[f"group {name}"] = (
                f"a = {a:.3f}, r = {r:.4g}, which is {factor:.3g} times the stated"
            )
        return rows

    def __repr__(self) -> str:
        return as_text("SelfTuner", self._summary())

    def _repr_html_(self) -> str:
        return as_html("SelfTuner", self._summary())

    def __getstate__(self) -> Named:
        return super().__getstate__() | {"_tuner": self._tuner.save()}

    def __setstate__(self, state: Named) -> None:
        super().__setstate__(state)
        self._tuner = _native.Tuner.restore(state["_tuner"])


def native_tuner(tuner: Any) -> _native.Tuner:
    if not isinstance(tuner, SelfTuner):
        remedy = "give a kalmanac.SelfTuner, and pickle it to keep it"
        raise _refusal("self_tuning", f"it is a {type(tuner).__name__}", remedy)
    return tuner._tuner


class OnlineCovariance(Versioned):
    """Estimates a full R from the latest `window` analyses of a fixed network (Zang and Wang).

    With `averaging="circulant"`, the observations are evenly spaced on a ring, and R depends only
    on their distance.

    >>> import kalmanac as km, numpy as np
    >>> online, random = km.OnlineCovariance(window=50), np.random.default_rng(1)
    >>> for _ in range(50):  # two gauges with the same error
    ...     forecast = 0.01 * random.standard_normal((2, 9))
    ...     readings = random.standard_normal(1).repeat(2)
    ...     known = online.covariance
    ...     online.learn(km.analyze(forecast, readings, 1.0, index=[0, 1], covariance=known))
    >>> bool(online.covariance[0, 1] > 0.9 * online.covariance[0, 0])
    True
    """

    covariance: Floats | None
    """The latest estimate, for `analyze`. It is None until a window is full."""

    def __init__(
        self, window: int, averaging: Literal["symmetric", "circulant"] = "symmetric"
    ) -> None:
        if not isinstance(window, int | np.integer) or window < 2:
            raise _refusal(
                "window", f"it is {window!r}", "give a whole number of analyses, from 2 on"
            )
        if averaging not in ("symmetric", "circulant"):
            raise _refusal("averaging", f"it is {averaging!r}", 'give "symmetric" or "circulant"')
        self.window, self.averaging = int(window), averaging
        self.covariance = None
        self._saved: Floats | None = None

    def learn(self, analysis: Analysis) -> None:
        """Each observation must keep its place in the list, and be NaN when it is missing."""
        used = analysis.used
        if len(used) > MAX_CORRELATED or len(used) * self.window > MAX_WINDOW_VALUES:
            cause = f"{len(used)} observations in a window of {self.window} are past the limits"
            raise _refusal(
                "the online R", cause, f"give at most {MAX_CORRELATED}, and a shorter window"
            )
        values = np.where(used, analysis._column(VALUE), np.nan)
        before, after = means_of(analysis)
        is_circulant = self.averaging == "circulant"
        self._saved, estimate = _native.learn_covariance(
            self._saved, self.window, is_circulant, values, before, after
        )
        self.covariance = None if estimate is None else estimate.reshape(len(used), len(used))

    def __repr__(self) -> str:
        state = "no estimate yet" if self.covariance is None else f"R =\n{self.covariance.round(3)}"
        return f"OnlineCovariance over {self.window} analyses, {state}"


def means_of(analysis: Analysis) -> tuple[Floats, Floats]:
    """Of the forecast and the analysis at each observation, with 0 for those that were not used."""
    before, after = (
        np.where(analysis.used, analysis._column(one), 0) for one in (FORECAST, ANALYSIS)
    )
    if np.isnan(after).any():
        raise _refusal(
            "the analysis", "it is of a part, which analyzes no readings", "give a whole one"
        )
    return floats(before, "forecast", 1), floats(after, "analysis", 1)
