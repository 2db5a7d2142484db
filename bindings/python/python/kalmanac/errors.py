"""Exceptions and warnings. A message names the place and the cause, and then the remedy."""

import sys
import warnings
from collections.abc import Iterable


class KalmanacError(Exception):
    """Any of ours."""


class BadInput(KalmanacError, ValueError):
    """An argument was refused, and nothing has changed."""


class Failure(KalmanacError, RuntimeError):
    """The computation failed."""


class KalmanacWarning(UserWarning):
    """What you should know, although the work went on."""


def _refusal(place: str, cause: str, remedy: str) -> BadInput:
    return BadInput(f"{place}: {cause}\n  help: {remedy}")


def _warn(messages: Iterable[str]) -> None:
    """Points at the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, KalmanacWarning, stacklevel=level)
