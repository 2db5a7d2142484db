"""`analyze` on 4 GB of netCDF, beside the same analysis in memory and a copy of the files.

Takes the paths of `kalmanac` and `time-grid`, and needs 16 GB of memory and as much disk.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

from scaling import measure

FIELDS, LEVELS, ROWS, COLUMNS, MEMBERS = 4, 24, 360, 720, 40
OBSERVATIONS = 100_000
HALF_WIDTH = 250
# In levels; 0 is none.
VERTICAL_HALF_WIDTHS = (4, 0)


def write_member(path: Path, seed: int, is_chunked: bool) -> None:
    random = np.random.default_rng(seed)
    axes = {
        "time": (np.zeros(1), "days since 2000-01-01"),
        "lev": (np.arange(LEVELS), "1"),
        "lat": (180 * (np.arange(ROWS) + 0.5) / ROWS - 90, "degrees_north"),
        "lon": (360 * np.arange(COLUMNS) / COLUMNS, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in axes.items():
            # An unlimited dimension makes netCDF store chunks.
            file.createDimension(name, None if is_chunked and name == "time" else len(values))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = values
        for field in range(FIELDS):
            shape = (1, LEVELS, ROWS, COLUMNS)
            variable = file.createVariable(f"f{field}", "f4", tuple(axes))
            variable[:] = random.standard_normal(shape, dtype=np.float32)


def write_observations(folder: Path) -> None:
    random = np.random.default_rng(0)
    lat = np.degrees(np.arcsin(random.uniform(-0.999, 0.999, OBSERVATIONS)))
    lon, z = (random.uniform(0, top, OBSERVATIONS) for top in (360, LEVELS - 1))
    np.savetxt(folder / "sites.txt", np.column_stack([lat, lon, z]))
    fields = np.arange(OBSERVATIONS) % FIELDS
    rows = np.column_stack([fields, lat, lon, z, random.normal(size=OBSERVATIONS)])
    header = "variable,lat,lon,z,value,variance"
    np.savetxt(folder / "o.csv", rows, fmt="f%d,%f,%f,%f,%f,1", header=header, comments="")


def time_copy(members: list[Path], folder: Path) -> float:
    """Until it is on the disk, as our output is."""
    folder.mkdir()
    start = time.perf_counter()
    for member in members:
        shutil.copyfile(member, folder / member.name)
    os.sync()
    seconds = time.perf_counter() - start
    shutil.rmtree(folder)
    return seconds


def report(program: str, in_memory: str, folder: Path) -> None:
    write_observations(folder)
    members = [folder / f"member-{member:02}.nc" for member in range(MEMBERS)]
    sizes = [str(size) for size in (FIELDS, LEVELS, ROWS, COLUMNS, MEMBERS, HALF_WIDTH)]
    print("storage      vertical  in memory   copy      s  ratio  peak MB")
    for is_chunked in (False, True):
        for seed, member in enumerate(members):
            write_member(member, seed, is_chunked)
        os.sync()
        for vertical in VERTICAL_HALF_WIDTHS:
            peer = [in_memory, *sizes, str(vertical), str(folder / "sites.txt")]
            analysis = float(subprocess.check_output(peer, text=True))
            copy = time_copy(members, folder / "copy")
            line = [program, "analyze", "--ensemble", *map(str, members), f"--out={folder}/out"]
            line += [f"--observations={folder}/o.csv", f"--half-width={HALF_WIDTH}"]
            seconds, memory = measure(line + [f"--vertical-half-width={vertical}"] * (vertical > 0))
            shutil.rmtree(folder / "out")
            name, ratio = "chunked" if is_chunked else "contiguous", seconds / (analysis + copy)
            print(
                f"{name:12}{vertical:9}{analysis:11.1f}{copy:7.1f}{seconds:7.1f}{ratio:7.2f}{memory:9.0f}",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="target") as name:
        report(sys.argv[1], sys.argv[2], Path(name))
