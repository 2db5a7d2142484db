"""Pickles carry the version of their format, and every later release opens them."""

from typing import Any

import numpy as np

from .errors import _refusal

FORMAT = 1


def aligned(value: Any) -> Any:
    """Dask unpickles an array at any address, and the compiled part takes only aligned ones."""
    if type(value) is np.ndarray:
        return value if value.flags.aligned else value.copy()
    if type(value) is dict:
        return {key: aligned(entry) for key, entry in value.items()}
    return tuple(map(aligned, value)) if type(value) is tuple else value


class Versioned:
    """Its attributes are its format, so a change to them needs a migration here."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format") != FORMAT:
            raise _refusal(
                f"the pickled {type(self).__name__}", "a later version saved it", "upgrade"
            )
        vars(self).update(
            (name, aligned(value)) for name, value in state.items() if name != "format"
        )
