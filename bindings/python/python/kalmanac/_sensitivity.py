"""Which observations helped a forecast (EFSO), and which were given the wrong error (EFSR)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import TAPERS
from ._arrays import Floats, by_variable, flattened, floats, without_axis
from ._learning import means_of
from ._pickling import Versioned
from ._result import SHARE, VALUE, VARIANCE, Analysis
from .errors import _refusal


@dataclass
class Sensitivity(Versioned):
    """How one forecast's error depends on the observations. One says little; average over many."""

    forecast_error: float
    """The weighted sum of the squared differences between its mean and the verifying state."""
    impacts: Floats | None
    """EFSO, if `previous` was given: each observation's share of `change`, below 0 if it helped."""
    change: float | None
    """The error less that of the previous forecast."""
    to_variances: Floats
    """EFSR: the error's derivative by a factor on each variance. Below 0, a larger one would gain.
    """
    to_inflation: float
    """Its derivative by a factor on the forecast covariance."""


def sensitivity(
    analysis: Analysis,
    forecast: ArrayLike,
    verifying: ArrayLike,
    *,
    previous: ArrayLike | None = None,
    norm: ArrayLike | None = None,
    sigma: float | None = None,
    half_width: float | None = None,
    radius: float | None = None,
) -> Sensitivity:
    """EFSO and EFSR of a `forecast` from the members of an `analysis` of an array (Hotta et al.).

    `verifying` is the state that it is judged against, `previous` the mean forecast for the same
    time from the analysis before, and `norm` a weight for each variable. A width replaces that of
    the analysis, to allow for how far the flow has carried the observations' effect.

    >>> import kalmanac as km
    >>> analysis = km.analyze([[1.0, 2.0, 3.0]], [4.0], 1.0, index=[0])
    >>> found = km.sensitivity(analysis, analysis.ensemble, [3.5], previous=[2.0])
    >>> found.impacts.round(6).tolist()  # the error fell from 2.25 to 0.25
    [-2.0]
    """
    if isinstance(analysis._member_axis, str):
        raise _refusal(
            "the analysis", "it is of a Dataset", "analyze an array, with its coordinates"
        )
    members = by_variable(forecast, analysis._member_axis, "forecast")
    shape = np.shape(analysis.ensemble)
    if np.shape(forecast) != shape:
        raise _refusal(
            "forecast",
            f"its shape is {np.shape(forecast)}",
            f"give it that of the analysis, {shape}",
        )
    if not np.isfinite(members).all():
        raise _refusal("forecast", "it has gaps", "fill them with 0, and give them a norm of 0")

    member_shape = without_axis(shape, analysis._member_axis)

    def state(values: ArrayLike, name: str) -> Floats:
        flat = flattened(values, member_shape, name)
        if len(flat) != len(members) or not np.isfinite(flat).all():
            cause = f"it has {np.isfinite(flat).sum()} finite values of {len(flat)}"
            raise _refusal(name, cause, f"give one for each of the {len(members)} variables")
        return flat

    batch, located, options = analysis._call
    batch = batch | {"values": np.where(analysis.used, analysis._column(VALUE), np.nan)}
    batch["cross_correlations"] = analysis._column(SHARE).copy()
    if "covariance" not in batch:
        batch["variances"] = analysis._column(VARIANCE).copy()
    options = options | {"inflation": None, "covariance_inflation": analysis.covariance_inflation}
    if not sigma is half_width is radius is None:
        options |= dict(zip(TAPERS, (sigma, half_width, radius), strict=True))

    image = floats(analysis._report[2], "the analysis", 1)
    verification = (
        state(verifying, "verifying"),
        None if previous is None else state(previous, "previous"),
        None if norm is None else state(norm, "norm"),
    )
    error, impacts, to_variances, to_inflation = _native.sensitivity(
        (batch, located, options), (*means_of(analysis), image), members, verification
    )
    each, change = impacts or (None, None)
    return Sensitivity(error, each, change, to_variances, to_inflation)
