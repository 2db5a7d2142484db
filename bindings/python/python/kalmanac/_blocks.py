"""The work on one block of a field. Dask sends these to its workers."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import CHUNK, NOWHERE, PART, READINGS, Located, Named
from ._arrays import F64, Array, Floats, floats
from ._pickling import Versioned
from ._result import Report
from ._storage import Validity
from .errors import _warn


def subset(batch: Named, rows: NDArray[np.intp]) -> Named:
    """Of a batch whose arrays each have a row for every observation."""
    return {name: values[rows] for name, values in batch.items()}


def pick_points(
    terms: NDArray[np.intp], index: tuple[NDArray[np.intp], ...], validity: Validity, block: Array
) -> tuple[NDArray[np.intp], Array]:
    return terms, validity.screen(block[index])


@dataclass
class Reader(Versioned):
    """Interpolates to the observations, and analyzes what they would read."""

    # For each term of the sums: its observation and its weight.
    readings: NDArray[np.uintp]
    weights: Floats
    members: int
    batch: Named
    nowhere: Located
    options: Named
    precision: np.dtype[np.floating]

    def read(self, points: list[tuple[NDArray[np.intp], Array]]) -> Floats:
        """`points` is what `pick_points` gave for each block."""
        rows = np.empty((len(self.weights), self.members))
        for terms, own in points:
            rows[terms] = own
        rows[np.isinf(rows)] = np.nan
        count = len(self.batch["values"])
        observed = _native.interpolate(self.readings, self.weights, rows, count).reshape(
            count, self.members
        )
        # This refuses a member that has failed, before any block is worked on.
        self.analyze(observed, None, PART)
        return observed

    def analyze(
        self, observed: Floats, tuner: _native.Tuner | None, role: int = READINGS
    ) -> Report:
        nothing = np.empty((0, self.members), self.precision)
        batch = self.batch | {"observed": floats(observed, "observed", 2)}
        return _native.analyze(
            nothing, (False, role, True), batch, self.nowhere, self.options, tuner
        )


@dataclass
class Block(Versioned):
    """The selected points of one block, and the observations in their reach."""

    field: str
    field_shape: tuple[int, ...]
    # In the whole field, and in the block.
    ranges: list[range]
    slices: tuple[slice, ...]
    # Both broadcast to the points; the coordinates have one more axis. None for a global analysis.
    coordinates: Floats | None
    levels: Floats
    batch: Named
    options: Named
    precision: np.dtype[np.floating]
    validity: Validity

    def analyze(
        self, values: Array, observed: Floats
    ) -> tuple[Array, tuple[int, int, int, list[str]]]:
        """`values` has the members last. Also returns its share of the digest, the counts, and
        warnings.
        """
        shape, members = tuple(map(len, self.ranges)), values.shape[-1]
        rows = (
            values[self.slices].astype(self.precision, order="C").reshape(math.prod(shape), members)
        )
        gaps = self.validity.gaps(values[self.slices])
        rows[gaps.reshape(rows.shape)] = np.nan
        located = NOWHERE
        if self.coordinates is not None:
            axes = self.coordinates.shape[-1]
            coordinates = np.broadcast_to(self.coordinates, (*shape, axes)).astype(F64, order="C")
            located = coordinates.reshape(-1, axes), np.broadcast_to(self.levels, shape).flatten()
        batch = self.batch | {"observed": floats(observed, "observed", 2)}
        *_, masked, cut, ragged = _native.analyze(
            rows, (False, CHUNK, True), batch, located, self.options, None
        )
        cause = (
            "there is a gap where other members have a value, so such points are left as they are"
        )
        warnings = [f"`{self.field}`: {cause}"] if ragged else []
        _warn(warnings)
        self.validity.check(rows.astype(values.dtype, copy=False), self.field)

        points = (
            np.ravel_multi_index(np.ix_(*self.ranges), self.field_shape).astype(np.uint64).ravel()
        )
        digest = _native.digest_of_points(self.field, points, rows)
        result = values.copy()
        np.copyto(result[self.slices], rows.reshape(*shape, members), where=~gaps)
        return result, (digest, masked, cut, warnings)
