"""Ensemble Kalman filters for errors that are unknown or correlated, with the same bits everywhere.

>>> import kalmanac as km
>>> forecast = [[1.0, 2.0, 3.0], [10.0, 20.0, 30.0]]  # two variables in three members
>>> km.analyze(forecast, [4.0], 1.0, index=[0]).mean.round(6).tolist()
[3.0, 30.0]

Keywords are the command line's flags, with underscores, and digests are the command line's too.
"""

from ._analysis import analyze, digest
from ._commands import Diagnosis, Filtered, Run, diagnose, filter, run
from ._cycler import Cycler
from ._learning import OnlineCovariance, SelfTuner
from ._native import VERSION as __version__
from ._rapid import RapidUpdate
from ._result import Analysis
from ._sensitivity import Sensitivity, sensitivity
from .errors import BadInput, Failure, KalmanacError, KalmanacWarning

__all__ = [
    "Analysis",
    "BadInput",
    "Cycler",
    "Diagnosis",
    "Failure",
    "Filtered",
    "KalmanacError",
    "KalmanacWarning",
    "OnlineCovariance",
    "RapidUpdate",
    "Run",
    "SelfTuner",
    "Sensitivity",
    "__version__",
    "analyze",
    "diagnose",
    "digest",
    "filter",
    "run",
    "sensitivity",
]

# Pickles then name no private module, which a later release may move.
for _class in (
    Analysis,
    Cycler,
    Diagnosis,
    Filtered,
    OnlineCovariance,
    RapidUpdate,
    Run,
    SelfTuner,
    Sensitivity,
):
    _class.__module__ = __name__
