"""Runs the firmware on emulated boards, and checks its digests and budgets.

With --model and --data it exports your model instead, and replays your log through it.
Missing Rust targets, compilers and emulators are installed. The exit code is 1 if a digest
differs from the desktop's, a budget is blown or a program fails.
"""

import argparse
import fcntl
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import exported
import peer
import random_models
from catalog import BOARDS, BUILD, CASES, HOST, MODELS, PROJECT, Board, Case, Model
from execute import build, launcher, lint, run
from judge import problems
from table import HEADER, print_report, print_row
from tools import Failure

REFERENCES = PROJECT / "lab" / "src" / "verify" / "references.json"
GROUPS = {
    "programs": [case.name for case in CASES],
    "examples": [*(model.name for model in MODELS), "ekf"],
}
ALL_CASES = [*GROUPS["programs"], *GROUPS["examples"], "random"]
READING_FLAGS = ("missing", "decimal", "encoding")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="firmware/run",
        description=__doc__,
        epilog="boards:\n"
        + "".join(f"  {board.name:10}{board.description}\n" for board in BOARDS)
        + "\ncases:\n"
        + "".join(f"  {group:10}{', '.join(names)}\n" for group, names in GROUPS.items())
        + "  random    seeded models, which use every key and function\n"
        + "\nexamples:\n  firmware/run --board m7 --case twin-f64\n"
        + "  firmware/run --model examples/chip/tilt.toml --data examples/chip/tilt.csv",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    choices = {"--board": [board.name for board in BOARDS], "--case": [*GROUPS, *ALL_CASES]}
    for flag, names in choices.items():
        text = "repeatable; default: all"
        parser.add_argument(flag, action="append", choices=names, metavar="NAME", help=text)
    parser.add_argument("--model", type=Path, metavar="MODEL.toml", help="your own model")
    parser.add_argument("--data", type=Path, help="a log to replay through it, as text")
    for name in READING_FLAGS:
        parser.add_argument(f"--{name}", action="append", help="as for `kalmanac filter`")
    parser.add_argument("--seeds", type=int, default=12, help="of random models; default: 12")
    parser.add_argument("--lint", action="store_true", help="also run clippy and the like")
    parser.add_argument(
        "--timeout", type=float, default=600, metavar="SECONDS", help="for each run; default: 600"
    )
    arguments = parser.parse_args()
    if bool(arguments.model) != bool(arguments.data) or (arguments.model and arguments.case):
        parser.error("--model and --data go together, and without --case")
    return arguments


def check_programs(wanted: list[Case], boards: list[Board], arguments: argparse.Namespace) -> bool:
    if not any(board.holds(case) for board in boards for case in wanted):
        raise Failure("no such case fits into the RAM of those boards")
    # The host must match `kalmanac verify` where that has the case, and the boards the host.
    digests: dict[str, str] = json.loads(REFERENCES.read_text())["digests"]
    passed = True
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
            passed &= print_report(board.name, case.name, report, found)
    return passed


def models_among(names: list[str], arguments: argparse.Namespace) -> list[tuple[Model, str]]:
    """Each with its slot."""
    if arguments.model:
        given = vars(arguments)
        pairs = ((f"--{flag}", value) for flag in READING_FLAGS for value in given[flag] or [])
        reading = tuple(word for pair in pairs for word in pair)
        name = arguments.model.stem[:18]
        return [(Model(name, arguments.model, arguments.data, reading, is_users=True), "own")]
    models = [(model, model.file.stem) for model in MODELS if model.name in names]
    for seed in range(1, arguments.seeds + 1) if "random" in names else []:
        models.append((random_models.write(seed, BUILD / "models" / "seeds"), "random"))
    return models


def check(arguments: argparse.Namespace) -> bool:
    boards = [board for board in BOARDS if board.name in (arguments.board or [board.name])]
    asked = [] if arguments.model else arguments.case or ALL_CASES
    names = [name for one in asked for name in GROUPS.get(one, [one])]
    if arguments.model and not any(board.memory for board in boards):
        raise Failure("a model is replayed only on the microcontrollers; name one as --board")
    print_row(HEADER)
    cases = [case for case in CASES if case.name in names]
    passed = not cases or check_programs(cases, boards, arguments)
    for model, slot in models_among(names, arguments):
        passed &= exported.check(model, slot, boards, arguments.lint, arguments.timeout)
    if "ekf" in names:
        peer.compare(arguments.lint, arguments.timeout)
    return passed


def main() -> int:
    arguments = parse_arguments()
    BUILD.mkdir(parents=True, exist_ok=True)
    try:
        with (BUILD / "runner.lock").open("w") as lock:
            # Another run would put its programs where this one looks for its own.
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                print("waiting for another firmware/run to end", file=sys.stderr)
                fcntl.flock(lock, fcntl.LOCK_EX)
            return 0 if check(arguments) else 1
    except (Failure, OSError) as failure:
        print(f"error: {failure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
