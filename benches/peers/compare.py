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
import local_analysis
import numpy_water
import own_data
import scaling
import series
from numpy_etkf import Twin

ROUNDS = 25
# Its filter alone, and as it comes.
DAPPERS = ("DAPPER", "DAPPER+stats")
# The title of each table, and the peers that its times are divided by.
GROUPS = {
    "etkf": ("ETKF cycle, n = p = m = 40", (*DAPPERS, "NumPy eigh", "NumPy cycle")),
    "letkf": ("LETKF cycle, n = p = 40, m = 7", DAPPERS),
    "tuning": ("ETKFCC cycle at a = 0.7", ("fixed",)),
    "water": ("Shallow-water analysis (RMSE: its increment)", ("NumPy",)),
    "forecast-1": ("16-day forecast, n = p = 40, m = 10, σ = 1", ("rerun",)),
    "forecast-5.5": ("The same with σ = 5.5 on both sides", ("rerun",)),
}
NOTE = """DAPPER is its filter alone, in f64: no truth, noise or statistics. Its RMSE is taken after
the timing, and must equal that of DAPPER+stats, which adds the statistics that it keeps by default.
Kalmanac's cycle includes the truth, the noise, its scores and the digest. Its LETKF solves at
every grid point, and DAPPER's once for two."""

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


def dapper_turns() -> dict[str, Turn]:
    turns: dict[str, Turn] = {}
    for group in ("etkf", "letkf"):
        for name, has_statistics in zip(DAPPERS, (False, True), strict=True):
            peer = dapper_cycles.Benchmark(is_local=group == "letkf", has_statistics=has_statistics)
            turns[f"{group}:{name}"] = peer.turn
    return turns


def check_dapper(rounds: list[dict[str, tuple[float, float]]]) -> None:
    """Taking its statistics away must leave the same filter, and one that tracks the truth."""
    for group in ("etkf", "letkf"):
        alone, whole = (
            statistics.mean(times[f"{group}:{name}"][1] for times in rounds) for name in DAPPERS
        )
        # The observations' own RMSE is 1.
        if not (alone < 0.5 and math.isclose(alone, whole, rel_tol=1e-6)):
            sys.exit(f"DAPPER's {group} has an RMSE of {alone} alone, and {whole} with statistics")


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
        turns = kalmanac_turns(timer) | dapper_turns() | numpy_turns()
        turns["water:NumPy"] = numpy_water.Analysis(Path(folder, "water.bin")).turn
        rounds = [{name: turn() for name, turn in turns.items()} for _ in range(ROUNDS)]

    versions = f"NumPy {np.__version__}, DAPPER {dapper_cycles.VERSION}"
    print(f"One thread; {versions}; medians of {ROUNDS} rounds")
    print(NOTE)
    for group in GROUPS:
        print_table(group, rounds)
    check_dapper(rounds)
    local_analysis.report(command_line)
    scaling.report(command_line)
    own_data.report(command_line)
    series.report(command_line)


if __name__ == "__main__":
    main()
