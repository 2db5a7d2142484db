"""Makes up the logs beside this file. The `true_` columns are what a filter should find."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from random import Random

Row = dict[str, str]


def battery(random: Random) -> Iterator[Row]:
    """An hour of loads, rests and a little charging, with one glitch of the voltmeter."""
    charge, polarization, resistance, current = 0.93, 0.0, 0.05, 0.0
    for row in range(720):
        if row % 12 == 0:
            current = random.choice([0, 0.5, 1, 2.5, 4, -1])
        at_rest = 3.45 + 0.5 * charge + 0.25 * charge**3 - 0.4 * math.exp(-15 * charge)
        voltage = at_rest - polarization - resistance * current + random.gauss(0, 0.005)
        yield {
            "seconds": str(5 * row),
            "Current (A)": f"{current + random.gauss(0, 0.01):.3f}",
            "voltage": "0.000" if row == 400 else f"{voltage:.3f}",
            "true_charge": f"{charge:.4f}",
            "true_resistance": str(resistance),
        }
        charge -= 5 * current / (3600 * 2.5)
        polarization += (0.02 * current - polarization) * -math.expm1(-5 / 40)


def tilt(random: Random) -> Iterator[Row]:
    """Ten seconds of rocking, with a knock. The accelerometer is read in every other row."""
    bias = 0.03
    for row in range(1000):
        time = row / 100
        angle = 0.2 + 0.5 * math.sin(1.3 * time) + 0.2 * math.sin(3.1 * time)
        rate = 0.65 * math.cos(1.3 * time) + 0.62 * math.cos(3.1 * time)
        knock = 6 if 600 <= row < 606 else 0
        along = -9.81 * math.sin(angle) + knock + random.gauss(0, 0.2)
        across = 9.81 * math.cos(angle) + random.gauss(0, 0.2)
        yield {
            "seconds": f"{time:.2f}",
            "gyro": f"{rate + bias + random.gauss(0, 0.01):.4f}",
            "accel_x": "" if row % 2 else f"{along:.2f}",
            "accel_z": "" if row % 2 else f"{across:.2f}",
            "true_tilt": f"{angle:.4f}",
            "true_bias": str(bias),
        }


def pendulum(random: Random) -> Iterator[Row]:
    """Two times in three, one of the sensors has a reading."""
    angle, velocity, friction, step = 1.0, 0.0, 0.12, 0.025 / 100
    for row in range(300):
        sensor = random.randrange(3)
        yield {
            "seconds": f"{row * 0.025:.3f}",
            "position": f"{math.sin(angle) + random.gauss(0, 0.02):.4f}" if sensor == 0 else "",
            "gyro": f"{velocity + random.gauss(0, 0.1):.3f}" if sensor == 1 else "",
            "true_angle": f"{angle:.5f}",
            "true_friction": str(friction),
        }
        for _ in range(100):
            angle += step / 2 * velocity
            velocity += step * (-9.81 * math.sin(angle) - friction * velocity)
            angle += step / 2 * velocity


def write(path: Path, rows: Iterator[Row]) -> None:
    first = next(rows)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(first), lineterminator="\n")
        writer.writeheader()
        writer.writerows([first, *rows])


if __name__ == "__main__":
    for log in battery, tilt, pendulum:
        write(Path(__file__).with_name(f"{log.__name__}.csv"), log(Random(1)))
