"""What `kalmanac.analyze` costs beside the same in Rust and in NumPy, and its memory in place."""

import resource
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

import kalmanac as km
from numpy_etkf import Array

SIZE = 40
CALLS = 200
ROUNDS = 101


def in_numpy(forecast: Array, values: Array, variances: Array, index: NDArray[np.intp]) -> Array:
    mean = forecast.mean(axis=1, keepdims=True)
    spread = forecast - mean
    weighted = spread[index].T / variances
    sizes, vectors = np.linalg.eigh((SIZE - 1) * np.eye(SIZE) + weighted @ spread[index])
    weights = vectors @ (vectors.T @ (weighted @ (values - mean[index, 0])) / sizes)
    transform = vectors * np.sqrt((SIZE - 1) / sizes) @ vectors.T
    analysis: Array = mean + spread @ (transform + weights[:, None])
    return analysis


def time_calls(program: str, spread: float) -> None:
    random = np.random.default_rng(1)
    forecast, values = spread * random.standard_normal((SIZE, SIZE)), random.standard_normal(SIZE)
    variances, index = np.ones(SIZE), np.arange(SIZE)
    ours = km.analyze(forecast, values, variances, index=index)
    assert np.allclose(ours.ensemble, in_numpy(forecast, values, variances, index), 0, 1e-10)

    rounds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem")
        path.write_bytes(forecast.tobytes() + values.tobytes())
        with subprocess.Popen(
            [program, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as rust:
            assert rust.stdin and rust.stdout
            for _ in range(ROUNDS):
                print(file=rust.stdin, flush=True)
                seconds, digest = rust.stdout.readline().split()
                assert digest == ours.digest
                python = timeit.timeit(
                    lambda: km.analyze(forecast, values, variances, index=index), number=CALLS
                )
                numpy = timeit.timeit(
                    lambda: in_numpy(forecast, values, variances, index), number=CALLS
                )
                rounds.append((1e6 * float(seconds), 1e6 * python / CALLS, 1e6 * numpy / CALLS))
    rust_us, python_us, numpy_us = map(median, zip(*rounds, strict=True))
    more, share = (
        median(one[1] - one[0] for one in rounds),
        median(one[1] / one[2] for one in rounds),
    )
    print(
        f"spread {spread}: Rust {rust_us:.1f} µs, Python {python_us:.1f}, NumPy {numpy_us:.1f}",
        end="; ",
    )
    print(f"{more:.1f} µs more than Rust, and {share:.2f} of NumPy")


def measure_memory(member_axis: int, half_width: float | None) -> None:
    """In a process of its own, since the peak never falls."""
    shape = (SIZE, 10**6) if member_axis == 0 else (10**6, SIZE)
    ensemble = np.random.default_rng(1).standard_normal(shape)
    index = np.arange(0, 10**6, 100)
    unit = 1 if sys.platform == "darwin" else 1024
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    settings: dict[str, Any] = {} if half_width is None else {"half_width": half_width}
    km.analyze(
        ensemble,
        np.zeros(len(index)),
        1.0,
        index=index,
        member_axis=member_axis,
        in_place=True,
        **settings,
    )
    more = unit * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / ensemble.nbytes
    seconds = time.perf_counter() - start
    print(f"in place, {shape}, half_width {half_width}: {more:.1%} more memory, {seconds:.1f} s")


if __name__ == "__main__":
    for forecast_spread in 0.2, 1.0:
        time_calls(sys.argv[1], forecast_spread)
    for case in (1, None), (0, None), (1, 300.0), (0, 300.0):
        with ProcessPoolExecutor(1) as process:
            process.submit(measure_memory, *case).result()
