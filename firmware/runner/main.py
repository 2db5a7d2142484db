"""Runs the firmware on emulated boards, and checks its digests and budgets.

Missing Rust targets and emulators are installed. The exit code is 1 if a digest differs from
the host's, a budget is blown or a program fails.
"""

import argparse
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from catalog import BOARDS, CASES, HOST, KIB, PROJECT, Board, Case
from execute import Report, build, launcher, lint, run
from judge import problems
from tools import Failure

REFERENCES = PROJECT / "lab" / "src" / "verify" / "references.json"
HEADER = ("board", "case", "digest", "instr/cycle", "most", "RAM KiB", "stack B", "flash KiB", "")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="firmware/run",
        description=__doc__,
        epilog="boards:\n"
        + "".join(f"  {board.name:10}{board.description}\n" for board in BOARDS)
        + "\nexample:\n  firmware/run --board m7 --case twin-f64",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    choices = {"--board": [board.name for board in BOARDS], "--case": [case.name for case in CASES]}
    for flag, names in choices.items():
        parser.add_argument(flag, action="append", choices=names, help="repeatable; default: all")
    parser.add_argument("--lint", action="store_true", help="also run clippy for each board")
    parser.add_argument(
        "--timeout", type=float, default=600, metavar="SECONDS", help="for each run; default: 600"
    )
    return parser.parse_args()


def print_row(cells: tuple[str, ...]) -> None:
    print("{:10}{:14}{:17}{:>12}{:>12}{:>9}{:>9}{:>11}  {}".format(*cells).rstrip(), flush=True)


def print_report(board: Board, case: Case, report: Report, verdict: str) -> None:
    def number(key: str, unit: int = 1) -> str:
        return f"{int(report[key]) / unit:,.{0 if unit == 1 else 1}f}" if key in report else "-"

    counts = number("instructions"), number("most_instructions")
    sizes = number("ram", KIB), number("stack"), number("flash", KIB)
    print_row((board.name, case.name, report.get("digest", "-"), *counts, *sizes, verdict))


def check(arguments: argparse.Namespace) -> bool:
    boards = [board for board in BOARDS if board.name in (arguments.board or [board.name])]
    wanted = [case for case in CASES if case.name in (arguments.case or [case.name])]
    if not any(board.holds(case) for board in boards for case in wanted):
        raise Failure("no such case fits into the RAM of those boards")
    # The host must match `kalmanac verify` where that has the case, and the boards the host.
    digests: dict[str, str] = json.loads(REFERENCES.read_text())["digests"]
    passed = True
    print_row(HEADER)
    for board in [HOST, *boards]:
        cases = [case for case in wanted if board.holds(case)]
        if not cases:
            continue
        if arguments.lint:
            lint(board)
        programs = build(board, cases)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            reports = pool.map(partial(run, launcher(board), seconds=arguments.timeout), programs)
        for case, report in zip(cases, reports, strict=True):
            if board is HOST and "digest" in report:
                digests.setdefault(case.name, report["digest"])
            found = problems(board, case, report, digests.get(case.name))
            print_report(board, case, report, f"FAILED: {'; '.join(found)}" if found else "ok")
            passed &= not found
    return passed


def main() -> int:
    try:
        return 0 if check(parse_arguments()) else 1
    except Failure as failure:
        print(f"error: {failure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
