"""What an analysis gives back."""

from collections.abc import Callable
from html import escape
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arguments import Located, Named
from ._arrays import Array, Floats, as_table
from ._pickling import Versioned

# The digest, the numbers of the observations, the analysis of their readings, the inflation, the
# counts of masked variables and of values that were cut, and the warnings.
Report: TypeAlias = tuple[int, Floats, Array, float, int, int, list[str]]
Call: TypeAlias = tuple[Named, Located, Named]

(
    USAGE,
    DEVIATIONS,
    VALUE,
    FORECAST,
    FORECAST_VARIANCE,
    ANALYSIS,
    ANALYSIS_VARIANCE,
    VARIANCE,
    SHARE,
) = range(9)
REASONS = (
    "",
    "its value is missing",
    "an outlier: {:.1f} standard deviations from the forecast",
    "too far from every variable",
    "on land or another masked point",
)


def column_of(report: Report, column: int) -> Floats:
    return report[1][column::9]


def as_html(title: str, rows: dict[str, str]) -> str:
    cells = "".join(
        f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in rows.items()
    )
    return f"<table><caption>{escape(title)}</caption>{cells}</table>"


def as_text(title: str, rows: dict[str, str]) -> str:
    width = max(map(len, rows))
    return "\n".join([title, *(f"  {key:{width}}  {text}" for key, text in rows.items())])


class Analysis(Versioned):
    """An analysis ensemble, and what became of each observation.

    Of a Dataset that is backed by Dask, all but `ensemble` and `mean` compute when they are first
    read.
    """

    ensemble: Any
    """Of the type and the shape of the forecast."""

    def __init__(
        self,
        ensemble: Any,
        member_axis: int | str,
        report: Report | Callable[[], Report],
        call: Call,
    ) -> None:
        self.ensemble = ensemble
        self._member_axis = member_axis
        self._pending = report
        self._call = call

    @property
    def _report(self) -> Report:
        if callable(self._pending):
            self._pending = self._pending()
        return self._pending

    def _column(self, column: int) -> Floats:
        return column_of(self._report, column)

    @property
    def digest(self) -> str:
        """A fingerprint of the ensemble's bits, as the command line prints it."""
        return f"{self._report[0]:016x}"

    @property
    def mean(self) -> Any:
        """Over the members."""
        if isinstance(self._member_axis, str):
            return self.ensemble.mean(self._member_axis)
        return self.ensemble.mean(axis=self._member_axis)

    @property
    def used(self) -> NDArray[np.bool_]:
        """For each observation, whether it went into the analysis."""
        return np.equal(self._column(USAGE), 0)

    @property
    def reasons(self) -> list[str]:
        """For each observation, why it was left out; "" if it was used."""
        pairs = zip(self._column(USAGE), self._column(DEVIATIONS), strict=True)
        reasons = [REASONS[int(code)].format(deviations) for code, deviations in pairs]
        known = self._call[0].get("reasons", reasons)
        return [earlier or reason for earlier, reason in zip(known, reasons, strict=True)]

    @property
    def covariance_inflation(self) -> float:
        """As it was given, or as the tuner chose it."""
        return self._report[3]

    @property
    def masked(self) -> int:
        """The variables that have a gap, and were left as they are."""
        return self._report[4]

    @property
    def cut(self) -> int:
        """The values that were cut to `min` or `max`."""
        return self._report[5]

    @property
    def warnings(self) -> list[str]:
        """Those that it has raised."""
        return self._report[6]

    @property
    def innovations(self) -> Any:
        """A table with a row for each observation, which `diagnose` takes."""
        return as_table(self._innovations())

    def _innovations(self) -> Named:
        batch, (coordinates, _), options = self._call
        columns = {
            "observation": self._column(VALUE),
            "forecast": self._column(FORECAST),
            "analysis": self._column(ANALYSIS),
            "variance": self._column(VARIANCE),
            "forecast_spread": np.sqrt(self.covariance_inflation * self._column(FORECAST_VARIANCE)),
            "analysis_spread": np.sqrt(self._column(ANALYSIS_VARIANCE)),
        }
        places = batch.get("coordinates")
        if places is None and coordinates is not None and "observed" not in batch:
            places = coordinates[batch.get("index", [])]
        if places is not None:
            columns.update(
                zip(("lat", "lon") if options.get("sphere") else "xyz", places.T, strict=False)
            )
        groups = {"group": batch["groups"]} if "groups" in batch else {}
        return {**columns, **groups, "used": self.used, "reason": self.reasons}

    def _summary(self) -> dict[str, str]:
        shape = (
            dict(self.ensemble.sizes) if isinstance(self._member_axis, str) else self.ensemble.shape
        )
        rows = {"ensemble": str(shape)}
        if callable(self._pending):
            return rows | {"state": "lazy: nothing has been computed yet"}
        used = self.used
        rows["observations"] = f"{used.sum()} of {len(used)} used"
        misfits = [
            (self._column(VALUE) - self._column(mean))[used] for mean in (FORECAST, ANALYSIS)
        ]
        if used.any():
            before, after = (np.sqrt(np.mean(misfit**2)) for misfit in misfits)
            rows["RMS misfit"] = f"{before:.4g} before" + (
                "" if np.isnan(after) else f", {after:.4g} after"
            )
        return rows | {"digest": self.digest}

    def __repr__(self) -> str:
        return as_text("Analysis", self._summary())

    def _repr_html_(self) -> str:
        return as_html("Analysis", self._summary())

    def __getstate__(self) -> Named:
        return super().__getstate__() | {"_pending": self._report}
