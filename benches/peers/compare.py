"""Times Kalmanac's cycle beside NumPy's. Run it through `benches/compare`.

The contestants take short turns, so that a change in the machine's speed hits all alike.
"""

import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from numpy_etkf import Twin

ROUNDS = 25
EIGH = "NumPy eigh, 40×40"
NUMPY_CYCLE = "NumPy ETKF cycle"

# A turn gives the seconds for one call, and the RMSE so far if there is one.
Turn = Callable[[], tuple[float, float | None]]


def numpy_turns() -> dict[str, Turn]:
    twin = Twin()

    def eigh() -> tuple[float, None]:
        # On the matrix of the latest analysis, since the time depends on the spectrum.
        return timeit.timeit(partial(np.linalg.eigh, twin.matrix), number=300) / 300, None

    def cycle() -> tuple[float, float]:
        return timeit.timeit(twin.cycle, number=120) / 120, statistics.mean(twin.errors)

    return {EIGH: eigh, NUMPY_CYCLE: cycle}


def kalmanac_turns(timer: "subprocess.Popen[str]") -> dict[str, Turn]:
    requests, answers = timer.stdin, timer.stdout
    assert requests and answers

    def turn(case: str) -> tuple[float, float]:
        print(case, 1000, file=requests, flush=True)
        seconds, rmse = answers.readline().split()
        return float(seconds), float(rmse)

    return {f"Kalmanac {case}": partial(turn, case) for case in answers.readline().split()}


def main() -> None:
    pipe = subprocess.PIPE
    with subprocess.Popen(sys.argv[1], stdin=pipe, stdout=pipe, text=True) as timer:
        turns = kalmanac_turns(timer) | numpy_turns()
        rounds = [{name: turn() for name, turn in turns.items()} for _ in range(ROUNDS)]

    print(f"n = p = m = 40, one thread, NumPy {np.__version__}, medians of {ROUNDS} rounds\n")
    print(f"{'':28}{'µs':>8}{'÷ eigh':>9}{'÷ NumPy cycle':>15}{'RMSE':>8}")
    for name in turns:
        micros = 1e6 * statistics.median(times[name][0] for times in rounds)
        to_eigh, to_cycle = (
            statistics.median(times[name][0] / times[peer][0] for times in rounds)
            for peer in (EIGH, NUMPY_CYCLE)
        )
        rmse = rounds[-1][name][1]
        score = "" if rmse is None else f"{rmse:8.3f}"
        print(f"{name:28}{micros:8.1f}{to_eigh:9.3f}{to_cycle:15.3f}{score}")


if __name__ == "__main__":
    main()
