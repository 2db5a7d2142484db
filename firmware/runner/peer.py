"""The exported pendulum beside an extended Kalman filter, on the same logs and the same board."""

import csv
import runpy
import struct
from pathlib import Path
from random import Random
from statistics import fmean

from catalog import CHIP_EXAMPLES, M4F, PENDULUM
from execute import Report, cargo
from exported import Export
from table import print_report
from tools import Failure

LOGS = 40
# The first second, in which the start's error dominates, is scored apart.
FIRST_ROWS = 40
QUANTITIES = ("angle", "friction")


def column(path: Path, name: str) -> list[float]:
    with path.open() as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def floats(report: Report, key: str) -> list[float]:
    if "error" in report:
        raise Failure(f"the extended Kalman filter failed: {report['error']}")
    return [struct.unpack("<f", struct.pack("<I", int(bits)))[0] for bits in report[key].split()]


def rms(logs: list[list[float]], rows: slice) -> float:
    return float(fmean(error**2 for errors in logs for error in errors[rows]) ** 0.5)


def compare(lint: bool, seconds: float) -> None:
    export = Export(PENDULUM, "pendulum")
    built = export.build_on_desktop()
    if lint:
        cargo(M4F, "clippy", ["--all-features", "--", "-D", "warnings"], export.programs)
    program = export.build_for(M4F, "ekf", "--features=adskalman")
    export.replay(built, PENDULUM.data)
    print_report(M4F.name, "ekf", export.run_on(M4F, program, seconds), [], "adskalman's")

    simulate = runpy.run_path(str(CHIP_EXAMPLES / "simulate.py"))
    log, filtered = export.folder / "log.csv", export.folder / "filtered.csv"
    errors: dict[tuple[str, str], list[list[float]]] = {}
    for seed in range(1, LOGS + 1):
        simulate["write"](log, simulate["pendulum"](Random(seed)))
        export.filter(log)
        export.replay(built, log)
        report = export.run_on(M4F, program, seconds)
        for quantity in QUANTITIES:
            found = {
                "kalmanac": column(filtered, f"{quantity}_mean"),
                "ekf": floats(report, quantity),
            }
            for name, means in found.items():
                pairs = zip(means, column(log, f"true_{quantity}"), strict=True)
                errors.setdefault((quantity, name), []).append(
                    [mean - true for mean, true in pairs]
                )

    print(f"\nRMS error over {LOGS} logs{'first second':>16}{'after that':>12}")
    for (quantity, name), logs in errors.items():
        early, late = rms(logs, slice(FIRST_ROWS)), rms(logs, slice(FIRST_ROWS, None))
        print(f"{quantity:10}{name:12}{early:16.5f}{late:12.5f}")
    print()
