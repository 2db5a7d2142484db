"""How the LETKF's time and memory grow with the number of variables, by the command line."""

import statistics
import subprocess
import sys
import time

SIZES = (1_000, 10_000, 100_000)
ROUNDS = 5
# Variables times cycles, so that every size runs equally long.
WORK = 2_000_000
SETTINGS = (
    "burn_in=0 model.spin_up_steps=100 model.dt=0.05 observations.every=1 filter.members=7 "
    "filter.initial_variance=0.1 filter.covariance_inflation=1.08 "
    "filter.localization.half_width=7.28"
)
# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = """import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss)
sys.exit(status != 0)"""


def measure(line: list[str]) -> tuple[float, float]:
    """A command's seconds, and its peak memory in MB."""
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-S", "-c", MEASURE, *line], text=True)
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return time.perf_counter() - start, int(printed.split()[-1]) / unit


def run(program: str, size: int, cycles: int) -> tuple[float, float]:
    changes = [*SETTINGS.split(), f"model.size={size}", f"cycles={cycles}"]
    return measure([program, "run", "--threads=1", *(f"--set={change}" for change in changes)])


def cycle(program: str, size: int) -> tuple[float, float]:
    """A run of one cycle is taken off the time, which leaves out the spin-up."""
    seconds, memory = run(program, size, WORK // size + 1)
    return (seconds - run(program, size, 1)[0]) / (WORK // size), memory


def report(program: str) -> None:
    rounds = [[cycle(program, size) for size in SIZES] for _ in range(ROUNDS)]
    print(f"\nLETKF, m = 7, by the number of variables; medians of {ROUNDS} rounds")
    print(f"{'n':>8}{'ms':>10}{'growth':>8}{'peak MB':>10}{'growth':>8}")
    for index, size in enumerate(SIZES):
        row = f"{size:8,}"
        for column, unit in enumerate((1e3, 1)):
            value = unit * statistics.median(sizes[index][column] for sizes in rounds)
            growths = (sizes[index][column] / sizes[index - 1][column] for sizes in rounds)
            row += f"{value:10.2f}" + (f"{statistics.median(growths):8.1f}" if index else " " * 8)
        print(row)
