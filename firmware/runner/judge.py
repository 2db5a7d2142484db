"""Decides whether a program's report is acceptable."""

from catalog import Board, Case
from execute import Report

LEAST_CYCLES = 200


def problems(board: Board, case: Case, report: Report, digest: str | None) -> list[str]:
    """What is wrong with `report`, which must have `digest`. A missing figure is wrong too."""

    limits = {"cycles": (LEAST_CYCLES, 2**32), **case.results}
    if board.memory:
        limits |= {"ram": (1, case.ram), "stack": (1, case.stack), "flash": (1, case.flash)}
    if board.name in case.instructions:
        limits["instructions"] = (1, case.instructions[board.name])
        if case.costliest_percent:
            mean = int(report.get("instructions", 0))
            limits["most_instructions"] = (1, mean * case.costliest_percent // 100)
    return faults(report, digest, limits)


def faults(report: Report, digest: str | None, limits: dict[str, tuple[int, int]]) -> list[str]:
    """`limits` has the lowest and the highest acceptable value of each figure that is needed."""
    if "error" in report:
        return [report["error"]]
    found = []
    if digest is None or report.get("digest") != digest:
        found.append(f"the digest is {report.get('digest')}, not {digest}")
    for key, (least, most) in limits.items():
        if key not in report:
            found.append(f"{key} was not measured")
        elif not least <= int(report[key]) <= most:
            found.append(f"{key} is {int(report[key]):,}, outside {least:,} to {most:,}")
    return found
