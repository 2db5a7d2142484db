"""Prints what was measured, a row for each program on each board."""

from catalog import KIB
from execute import Report

HEADER = ("board", "case", "digest", "instr/cycle", "most", "RAM KiB", "stack B", "flash KiB", "")


def print_row(cells: tuple[str, ...]) -> None:
    print("{:10}{:19}{:17}{:>12}{:>12}{:>9}{:>9}{:>11}  {}".format(*cells).rstrip(), flush=True)


def print_report(place: str, name: str, report: Report, faults: list[str], ok: str = "ok") -> bool:
    """Returns whether there is no fault."""

    def number(key: str, unit: int = 1) -> str:
        return f"{int(report[key]) / unit:,.{0 if unit == 1 else 1}f}" if key in report else "-"

    counts = number("instructions"), number("most_instructions")
    sizes = number("ram", KIB), number("stack"), number("flash", KIB)
    verdict = f"FAILED: {'; '.join(faults)}" if faults else ok
    print_row((place, name, report.get("digest", "-"), *counts, *sizes, verdict))
    return not faults
