"""A made-up sea, which knows nothing of Kalmanac: a gyre stirs its temperature, and weather
disturbs it. It reads and writes restart files in netCDF. Needs numpy and netCDF4.

    model.py start DIR                  a truth, and members that know only the climate
    model.py advance DIR FILE...        each file one day later, into DIR
    model.py observe TRUTH              that day's readings, as CSV
    model.py score TRUTH MEMBER...      the error of the members' mean
    model.py gather OUT MEMBER...       the members in one file
"""

import sys
import zlib
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.float64]

MEMBERS = 30
LAT, LON = np.linspace(50, 35, 21), np.linspace(-40, -16, 25)
Y, X = np.meshgrid(np.linspace(1, 0, len(LAT)), np.linspace(0, 1, len(LON)), indexing="ij")
IS_LAND = (np.hypot(X - 0.62, Y - 0.4) < 0.09) | (X + Y > 1.75)
CLIMATE = 22 - 8 * Y

# Each kind of sensor: how many there are, its true error variance, and what its table says.
SENSORS = {"buoys": (30, 0.04, 0.04), "ships": (40, 0.64, 0.04)}


def random_for(purpose: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(purpose.encode()))


def weather(purpose: str) -> Field:
    """Smooth noise with a standard deviation of 1."""
    rows, columns = (
        np.exp(-0.5 * (np.subtract.outer(np.arange(n), np.arange(n)) / 2) ** 2) for n in X.shape
    )
    smooth: Field = rows @ random_for(purpose).normal(size=X.shape) @ columns
    scale: Field = np.sqrt(np.outer((rows**2).sum(1), (columns**2).sum(1)))
    return smooth / scale


def sample(field: Field, x: Field, y: Field) -> Field:
    """Linearly between the points."""
    row, column = (1 - y.clip(0, 1)) * (len(LAT) - 1), x.clip(0, 1) * (len(LON) - 1)
    i, j = row.astype(int).clip(max=len(LAT) - 2), column.astype(int).clip(max=len(LON) - 2)
    down, right = row - i, column - j
    upper = (1 - right) * field[i, j] + right * field[i, j + 1]
    lower = (1 - right) * field[i + 1, j] + right * field[i + 1, j + 1]
    value: Field = (1 - down) * upper + down * lower
    return value


def step(temperature: Field, purpose: str) -> Field:
    anomaly = np.where(IS_LAND, 0, temperature - CLIMATE)
    east = -0.04 * np.sin(np.pi * X) * np.cos(np.pi * Y)
    north = 0.04 * np.cos(np.pi * X) * np.sin(np.pi * Y)
    later: Field = CLIMATE + 0.98 * sample(anomaly, X - east, Y - north) + 0.2 * weather(purpose)
    return later


def read(path: str) -> tuple[int, Field]:
    with netCDF4.Dataset(path) as file:
        return int(file["time"][0]), np.ma.filled(file["sst"][0].astype(float), np.nan)


def write(path: Path, day: int, temperatures: Field) -> None:
    """One member, or several along a first axis."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        file.title = "A made-up sea"
        axes: dict[str, tuple[Field, str]] = {
            "time": (np.array([day], float), "days since 2024-06-01"),
            "lat": (LAT, "degrees_north"),
            "lon": (LON, "degrees_east"),
        }
        if temperatures.ndim == 3:
            axes = {"member": (np.arange(len(temperatures), dtype=float), "1"), **axes}
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = values
        sst = file.createVariable("sst", "f4", tuple(axes), zlib=True, fill_value=1e20)
        sst.units = "degC"
        sst[:] = np.where(IS_LAND, 1e20, temperatures).reshape(sst.shape)


def observe(path: str) -> None:
    day, truth = read(path)
    date = np.datetime64("2024-06-01") + np.timedelta64(day, "D")
    print("variable,time,lat,lon,value,variance,group,id")
    for group, (count, variance, stated) in SENSORS.items():
        # Buoys are moored, and ships are somewhere else each day.
        x, y = random_for(group if group == "buoys" else f"{group} {day}").uniform(size=(2, count))
        noise = random_for(f"errors of {group} {day}").normal(size=count) * np.sqrt(variance)
        values = sample(np.where(IS_LAND, CLIMATE, truth), x, y) + noise
        lat, lon = LAT[-1] + y * np.ptp(LAT), LON[0] + x * np.ptp(LON)
        for k in range(count):
            name = f"buoy-{k}" if group == "buoys" else ""
            print(f"sst,{date},{lat[k]:.4f},{lon[k]:.4f},{values[k]:.3f},{stated},{group},{name}")


def main(command: str, first: str, *files: str) -> None:
    if command == "start":
        for name in ["truth", *(f"members/member-{k:02}" for k in range(MEMBERS))]:
            write(Path(first, f"{name}.nc"), 0, CLIMATE + 0.7 * weather(name))
    elif command == "advance":
        for path in map(Path, files):
            day, temperature = read(str(path))
            write(Path(first, path.name), day + 1, step(temperature, f"{path.name} {day}"))
    elif command == "observe":
        observe(first)
    elif command == "score":
        error = np.mean([read(path)[1] for path in files], axis=0) - read(first)[1]
        print(f"{np.sqrt(np.nanmean(error**2)):.3f}")
    elif command == "gather":
        write(Path(first), read(files[0])[0], np.array([read(path)[1] for path in files]))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
