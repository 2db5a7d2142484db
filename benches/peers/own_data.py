"""`analyze` beside NumPy, how the data commands grow with their input, and a sweep's threads."""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from scaling import measure

ROUNDS = 5
MEMBERS = 40
SWEEP = "cycles = 2000\nburn_in = 0\nfilter.initial_variance = 1\n[sweep]\nseed = " + str(
    list(range(24))
)


def commands(program: str, folder: Path, size: int) -> dict[str, list[str]]:
    """Writes the files for a state of `size` variables."""
    random = np.random.default_rng(1)
    names = ("x.npy", "y.csv", "a.npy", "b.npy", "t.csv")
    x, y, ours, theirs, table = (f"{folder}/{size}{n}" for n in names)
    np.save(x, random.normal(size=(size, MEMBERS)))
    count = size // 100
    rows = np.column_stack([np.arange(count) * 100, random.normal(size=count), np.ones(count)])
    np.savetxt(y, rows, delimiter=",", header="index,value,variance", comments="")
    rows = np.column_stack([np.arange(size), random.normal(size=(size, 2))])
    np.savetxt(table, rows, fmt="%.7g", header="observation forecast analysis")
    ours_line = [program, "--threads=1"]
    return {
        "analyze": [*ours_line, "analyze", "--ensemble", x, "--observations", y, "--out", ours],
        "NumPy": [sys.executable, str(Path(__file__).with_name("numpy_analyze.py")), x, y, theirs],
        "diagnose": [*ours_line, "diagnose", table],
    }


def report(program: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = (commands(program, folder, size) for size in (100_000, 1_000_000))
        rounds = [
            {name: (measure(small[name]), measure(large[name])) for name in large}
            for _ in range(ROUNDS)
        ]
        # Starting Python and importing NumPy is no part of the analysis.
        idle = ([program, "--version"], [sys.executable, "-c", "import numpy"])
        our_start, their_start = (
            statistics.median(measure(line)[0] for _ in range(ROUNDS)) for line in idle
        )
        gap = np.abs(np.load(large["analyze"][-1]) - np.load(large["NumPy"][-1])).max()
        (folder / "sweep.toml").write_text(SWEEP)
        sweep = [program, "sweep", f"{folder}/sweep.toml"]
        times = [
            [measure([*sweep, f"--threads={n}", f"--out={folder}/{k}-{n}"])[0] for n in (1, 2)]
            for k in range(ROUNDS)
        ]

    print(f"\nA million variables or rows; medians of {ROUNDS} rounds")
    print(f"{'':10}{'s':>8}{'peak MB':>10}{'÷ a tenth of the input':>24}")
    for name in large:
        seconds, memory = (statistics.median(r[name][1][i] for r in rounds) for i in (0, 1))
        growth = statistics.median(r[name][1][0] / r[name][0][0] for r in rounds)
        print(f"{name:10}{seconds:8.2f}{memory:10.0f}{growth:24.1f}")
    ratio = statistics.median(r["analyze"][1][0] / r["NumPy"][1][0] for r in rounds)
    net = statistics.median(
        (r["analyze"][1][0] - our_start) / (r["NumPy"][1][0] - their_start) for r in rounds
    )
    print(f"analyze takes {net:.2f} of NumPy's time, or {ratio:.2f} with each program's start")
    print(f"Their results differ by {gap:.0e}")
    speedup = statistics.median(one / two for one, two in times)
    print(f"A sweep is {speedup:.2f} times as fast on two threads")
