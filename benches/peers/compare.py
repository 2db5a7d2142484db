"""Times Kalmanac's cycle beside NumPy's and DAPPER's. Run it through `benches/compare`.

The contestants take short turns, so that a change in the machine's speed hits all alike.
"""

import math
import statistics
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import dapper_cycles
import numpy_water
import own_data
import scaling
from numpy_etkf import Twin

ROUNDS = 25
# The title of each table, and the peers that its times are divided by.
GROUPS = {
    "etkf": ("ETKF cycle, n = p = m = 40", ("NumPy eigh", "NumPy cycle", "DAPPER")),
    "letkf": ("LETKF cycle, n = p = 40, m = 7", ("DAPPER",)),
    "tuning": ("ETKFCC cycle at a = 0.7", ("fixed",)),
    "water": ("Shallow-water analysis (RMSE: its increment)", ("NumPy",)),
    "forecast": ("New 16-day forecast, n = p = 40, m = 10", ("rerun",)),
}

# A turn gives the seconds for one call, and the RMSE or NaN.
Turn = Callable[[], tuple[float, float]]


def numpy_turns() -> dict[str, Turn]:
    twin = Twin()

    def eigh() -> tuple[float, float]:
        # On the matrix of the latest analysis, since the time depends on the spectrum.
        return timeit.timeit(partial(np.linalg.eigh, twin.matrix), number=300) / 300, math.nan

    def cycle() -> tuple[float, float]:
        return timeit.timeit(twin.cycle, number=120) / 120, statistics.mean(twin.errors)

    return {"etkf:NumPy eigh": eigh, "etkf:NumPy cycle": cycle}


def kalmanac_turns(timer: "subprocess.Popen[str]") -> dict[str, Turn]:
    requests, answers = timer.stdin, timer.stdout
    assert requests and answers

    def turn(case: str) -> tuple[float, float]:
        print(case, file=requests, flush=True)
        seconds, rmse = answers.readline().split()
        return float(seconds), float(rmse)

    return {case: partial(turn, case) for case in answers.readline().split()}


def print_table(group: str, rounds: list[dict[str, tuple[float, float]]]) -> None:
    title, peers = GROUPS[group]
    print(f"\n{title:44}{'µs':>9}" + "".join(f"{'÷ ' + peer:>16}" for peer in peers) + "    RMSE")
    for name in (name for name in rounds[0] if name.startswith(f"{group}:")):
        micros = 1e6 * statistics.median(times[name][0] for times in rounds)
        row = f"{name.removeprefix(f'{group}:'):44}{micros:9.1f}"
        for peer in peers:
            ratios = (times[name][0] / times[f"{group}:{peer}"][0] for times in rounds)
            row += f"{statistics.median(ratios):16.4f}"
        rmse = statistics.mean(times[name][1] for times in rounds)
        print(row + ("" if math.isnan(rmse) else f"{rmse:8.3f}"))


def main() -> None:
    timer_program, command_line = sys.argv[1:]
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([timer_program, folder], stdin=pipe, stdout=pipe, text=True) as timer,
    ):
        turns = kalmanac_turns(timer) | numpy_turns()
        turns["etkf:DAPPER"] = dapper_cycles.Benchmark(is_local=False).turn
        turns["letkf:DAPPER"] = dapper_cycles.Benchmark(is_local=True).turn
        turns["water:NumPy"] = numpy_water.Analysis(Path(folder, "water.bin")).turn
        rounds = [{name: turn() for name, turn in turns.items()} for _ in range(ROUNDS)]

    versions = f"NumPy {np.__version__}, DAPPER {dapper_cycles.VERSION}"
    print(f"One thread; {versions}; medians of {ROUNDS} rounds")
    for group in GROUPS:
        print_table(group, rounds)
    scaling.report(command_line)
    own_data.report(command_line)


if __name__ == "__main__":
    main()
