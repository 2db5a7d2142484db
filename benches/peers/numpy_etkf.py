"""The reference twin experiment as a careful NumPy user would write it."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SIZE = 40
FORCING = 8.0
DT = 0.01
INFLATION = 1.02


def tendency(x: Array) -> Array:
    ring = np.concatenate((x[-2:], x, x[:1]))
    rate: Array = (ring[3:] - ring[:-3]) * ring[1:-2] - x + FORCING
    return rate


def integrate(x: Array, steps: int) -> Array:
    for _ in range(steps):
        k1 = tendency(x)
        k2 = tendency(x + DT / 2 * k1)
        k3 = tendency(x + DT / 2 * k2)
        k4 = tendency(x + DT * k3)
        x = x + DT / 6 * (k1 + 2 * (k2 + k3) + k4)
    return x


class Twin:
    """An ETKF with H = R = I. The truth is column 0, so that one call integrates all."""

    def __init__(self) -> None:
        self.random = np.random.default_rng(1)
        self.states = integrate(self.random.standard_normal((SIZE, 1 + SIZE)), 7300)
        self.matrix: Array = np.eye(SIZE)
        self.errors: list[float] = []
        for _ in range(500):
            self.cycle()
        self.errors.clear()

    def cycle(self) -> None:
        self.states = integrate(self.states, 5)
        truth, members = self.states[:, 0], self.states[:, 1:]
        observed = truth + self.random.standard_normal(SIZE)
        mean = members.mean(axis=1)
        spread = members - mean[:, None]
        self.matrix = (SIZE - 1) / INFLATION * np.eye(SIZE) + spread.T @ spread
        values, vectors = np.linalg.eigh(self.matrix)
        weights = vectors @ (vectors.T @ (spread.T @ (observed - mean)) / values)
        transform = vectors * np.sqrt((SIZE - 1) / values) @ vectors.T
        mean += spread @ weights
        self.states[:, 1:] = mean[:, None] + spread @ transform
        self.errors.append(float(np.sqrt(np.mean((mean - truth) ** 2))))
