"""The shallow-water analysis with a full R, as a careful NumPy user would write it."""

import time
from pathlib import Path

import numpy as np

N, P, M = 1452, 200, 200


class Analysis:
    """On Kalmanac's own forecast. As there, R is factored beforehand."""

    def __init__(self, inputs: Path) -> None:
        values = np.fromfile(inputs, dtype="<f8")
        forecast, image, self.observed, r = np.split(values, np.cumsum([N * M, P * M, P]))
        self.forecast, self.image = forecast.reshape(N, M), image.reshape(P, M)
        self.whiten = np.linalg.inv(np.linalg.cholesky(r.reshape(P, P)))

    def analyze(self) -> float:
        """The RMS increment of the first ten variables."""
        center = self.image.mean(axis=1)
        s = self.whiten @ (self.image - center[:, None])
        values, vectors = np.linalg.eigh((M - 1) * np.eye(M) + s.T @ s)
        weights = vectors @ (vectors.T @ (s.T @ (self.whiten @ (self.observed - center))) / values)
        transform = vectors * np.sqrt((M - 1) / values) @ vectors.T + weights[:, None]
        mean = self.forecast.mean(axis=1, keepdims=True)
        analysis = mean + (self.forecast - mean) @ transform
        return float(np.sqrt(np.mean((analysis[:10] - self.forecast[:10]) ** 2)))

    def turn(self) -> tuple[float, float]:
        start = time.perf_counter()
        increments = [self.analyze() for _ in range(5)]
        return (time.perf_counter() - start) / 5, increments[-1]
