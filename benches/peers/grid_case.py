"""Smooth random fields on a grid, observed at every fourth point, as files for `analyze`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

HALF_WIDTH = 14.0
STRIDE = 4
CORRELATION_LENGTH = 6.0


@dataclass(frozen=True)
class Case:
    name: str
    members: int = 40
    variance: float = 0.25
    fields: int = 1
    shape: tuple[int, int] = (128, 256)

    @property
    def columns(self) -> int:
        return self.shape[0] * self.shape[1]


def smooth_fields(random: np.random.Generator, shape: tuple[int, int], count: int) -> Array:
    """A row for each point and a column for each field, with unit variance."""
    squares = np.fft.fftfreq(shape[0])[:, None] ** 2 + np.fft.rfftfreq(shape[1]) ** 2
    damping = np.exp(-((np.pi * CORRELATION_LENGTH) ** 2) * squares)
    noise = random.normal(size=(count, *shape))
    fields = np.fft.irfft2(np.fft.rfft2(noise) * damping, s=shape).reshape(count, -1)
    scaled: Array = fields.T / fields.std()
    return scaled


def gaspari_cohn(distances: Array) -> Array:
    z = np.maximum(distances / HALF_WIDTH, 1e-300)
    near = 1 - 5 / 3 * z**2 + 5 / 8 * z**3 + z**4 / 2 - z**5 / 4
    far = (2 - z) ** 4 * (z**2 + 2 * z - 0.5) / (12 * z)
    return np.where(z <= 1, near, np.where(z < 2, far, 0.0))


class Files:
    """Writes a case into a folder, and keeps its arrays."""

    def __init__(self, case: Case, folder: Path) -> None:
        self.case, self.folder = case, folder
        random = np.random.default_rng(1)
        self.places = np.indices(case.shape).reshape(2, -1).T
        states = [smooth_fields(random, case.shape, case.members + 1) for _ in range(case.fields)]
        truth, self.ensemble = states[0][:, 0], np.vstack(states)[:, 1:].copy()
        self.observed = np.flatnonzero((self.places % STRIDE == 0).all(axis=1))
        count = len(self.observed)
        self.values = truth[self.observed] + np.sqrt(case.variance) * random.normal(size=count)

        folder.mkdir()
        np.save(folder / "ensemble.npy", self.ensemble)
        tables = {
            "coordinates": ("y,x", np.tile(self.places, (case.fields, 1))),
            "observations": (
                "index,value,variance",
                np.column_stack([self.observed, self.values, np.full(count, case.variance)]),
            ),
        }
        for name, (header, rows) in tables.items():
            np.savetxt(folder / f"{name}.csv", rows, "%.17g", ",", header=header, comments="")

    def command(self, program: str, threads: int = 1) -> list[str]:
        return [
            *(program, "analyze", f"--threads={threads}", f"--half-width={HALF_WIDTH}"),
            f"--ensemble={self.folder}/ensemble.npy",
            f"--coordinates={self.folder}/coordinates.csv",
            f"--observations={self.folder}/observations.csv",
            f"--out={self.folder}/analysis.npy",
        ]

    def near(self, column: int) -> tuple[NDArray[np.intp], Array]:
        """The observations that have weight for a column, and their weights."""
        apart = self.places[self.observed] - self.places[column]
        weights = gaspari_cohn(np.hypot(*apart.T))
        found = np.flatnonzero(weights > 0)
        return found, weights[found]

    def matrix(self) -> Array:
        """I + SᵀS in the middle of the grid."""
        found, weights = self.near((self.case.columns + self.case.shape[1]) // 2)
        image = self.ensemble[self.observed[found]]
        anomalies = image - image.mean(axis=1, keepdims=True)
        scale = weights / (self.case.variance * (self.case.members - 1))
        matrix: Array = np.eye(self.case.members) + anomalies.T @ (scale[:, None] * anomalies)
        return matrix
