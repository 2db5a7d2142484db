"""A local `analyze` of a grid, beside one NumPy `eigh` and NEDAS's local ETKF for each column."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from NEDAS.assim_tools.assimilators.ETKF import core as nedas

from grid_case import Array, Case, Files

ROUNDS = 5
NEDAS_COLUMNS = 200
CASES = (
    Case("m = 40"),
    Case("m = 20", members=20),
    Case("m = 80", members=80),
    Case("m = 40, variance 0.001", variance=1e-3),
    Case("m = 40, variance 1e-8", variance=1e-8),
    Case("m = 40, five fields", fields=5),
)
TENFOLD = Case("ten times the columns", shape=(400, 820))


def seconds(line: list[str], simd: str = "") -> float:
    environment = os.environ | {"KALMANAC_SIMD": simd}
    start = time.perf_counter()
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL, env=environment)
    return time.perf_counter() - start


def has_path(program: str, simd: str) -> bool:
    environment = os.environ | {"KALMANAC_SIMD": simd}
    return subprocess.run([program, "study"], capture_output=True, env=environment).returncode == 0


class Nedas:
    """Its compiled solve and update on a sample of columns, with its faster solver.

    It is spared the files, the search and the taper. It multiplies anomalies by its factors, so it
    gets the roots of the weights.
    """

    def __init__(self, files: Files) -> None:
        case = files.case
        self.files, self.rows, self.problems = files, [], []
        for column in np.random.default_rng(2).choice(case.columns, NEDAS_COLUMNS):
            found, weights = files.near(column)
            image = files.ensemble[files.observed[found]].T.copy()
            deviations = np.full(len(found), np.sqrt(case.variance))
            rotation = np.eye(case.members)
            problem = (files.values[found], deviations, image, np.sqrt(weights), rotation, True)
            self.problems.append(problem)
            self.rows.append(range(column, len(files.ensemble), case.columns))
        self.analyze()

    def analyze(self) -> list[Array]:
        analyses = []
        for problem, rows in zip(self.problems, self.rows, strict=True):
            transform = nedas.ensemble_transform_weights(*problem)
            for row in rows:
                analyses.append(nedas.apply_ensemble_transform(self.files.ensemble[row], transform))
        return analyses

    def gap(self) -> float:
        ours = np.load(self.files.folder / "analysis.npy")[np.concatenate(self.rows)]
        return float(np.abs(ours - self.analyze()).max())


def compare(program: str, files: Files, other_path: str) -> str:
    """A row of the table. Each round gives the seconds for one column."""
    line, columns, peer = files.command(program), files.case.columns, Nedas(files)
    eigh = partial(np.linalg.eigh, files.matrix())
    rounds = [
        {
            "numerics 1": seconds([*line, "--numerics=1"]) / columns if turn == 0 else 0,
            "eigh": timeit.timeit(eigh, number=500) / 500,
            "ours": seconds(line) / columns,
            "other": seconds(line, other_path) / columns,
            "NEDAS": timeit.timeit(peer.analyze, number=1) / NEDAS_COLUMNS,
            "two": seconds(files.command(program, threads=2)) / columns,
        }
        for turn in range(ROUNDS)
    ]
    micros = [1e6 * statistics.median(times[name] for times in rounds) for name in ("ours", "eigh")]
    pairs = (("ours", "eigh"), ("other", "eigh"), ("NEDAS", "eigh"), ("ours", "two"))
    ratios = [statistics.median(times[a] / times[b] for times in rounds) for a, b in pairs]
    ratios.insert(2, rounds[0]["numerics 1"] / rounds[0]["eigh"])
    cells = [f"{value:12.1f}" for value in micros] + [f"{value:12.3f}" for value in ratios]
    return f"{files.case.name:24}{''.join(cells)}{peer.gap():12.0e}"


def report(program: str) -> None:
    other_path = "avx2" if has_path(program, "avx2") else "scalar"
    print(f"\nLocal `analyze`, for each of {CASES[0].columns} columns; medians of {ROUNDS} rounds")
    header = ("µs", "eigh µs", "÷ eigh", other_path, "numerics 1", "NEDAS", "2 threads", "gap")
    print(f"{'':24}" + "".join(f"{title:>12}" for title in header))
    with tempfile.TemporaryDirectory() as folder:
        all_files = [Files(case, Path(folder, str(index))) for index, case in enumerate(CASES)]
        for files in all_files:
            print(compare(program, files, other_path), flush=True)
        small, large = all_files[0], Files(TENFOLD, Path(folder, "large"))
        growths = [
            seconds(large.command(program)) / seconds(small.command(program)) for _ in range(ROUNDS)
        ]
    print(f"{other_path}, numerics 1 (timed once) and NEDAS are ÷ eigh too; the gap is to NEDAS")
    print(f"Ten times the columns take {statistics.median(growths):.1f} times as long")


if __name__ == "__main__":
    report(sys.argv[1])
