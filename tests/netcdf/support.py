"""Ensembles that netCDF's own library writes and reads, and a dense LETKF to hold ours against."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import netCDF4
import numpy as np

PROJECT = Path(__file__).resolve().parents[2]
PROGRAM = str(Path(os.environ.get("KALMANAC", PROJECT / "target/release/kalmanac")).resolve())
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def write(path, variables, form="NETCDF4", unlimited=(), **options):
    """`variables` has the dimensions, the stored numbers and the attributes of each."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.history = "made up for a test"
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension in unlimited else length)
            own = dict(options) if values.ndim > 2 else {}
            own["fill_value"] = attributes.pop("_FillValue", None)
            kind = values.dtype.newbyteorder(">") if own.get("endian") == "big" else values.dtype
            variable = file.createVariable(name, kind, dimensions.split(), **own)
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[:] = values


def read(path, name):
    """The values as netCDF's library unpacks them, with NaN for the gaps."""
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:].astype(float), np.nan)


def describe(path, changed=()):
    """All that a file holds, but for the numbers of the variables that may have `changed`."""

    def of_group(group):
        group.set_auto_maskandscale(False)
        found = [group.data_model, repr(group.__dict__), repr(list(group.dimensions.values()))]
        for name, own in group.variables.items():
            found += [name, own.dimensions, own.dtype, repr(own.__dict__), own.endian()]
            found += [own.filters(), own.chunking()]
            if f"{group.path}/{name}".strip("/") not in changed:
                found.append(repr(np.asarray(own[:]).tolist()))
        return [found, *map(of_group, group.groups.values())]

    with netCDF4.Dataset(path) as file:
        return of_group(file)


def gaspari_cohn(z):
    z = np.abs(z).clip(1e-300, 2)
    near = -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    far = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    return np.where(z <= 1, near, np.where(z < 2, far.clip(0), 0))


def great_circle(lat, lon, other_lat, other_lon):
    a, b, across = np.radians(lat), np.radians(other_lat), np.radians(lon - other_lon)
    haversine = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def letkf(state, readings, values, variances, weights, inflation=1.0):
    """`state` has the members first. `weights` gives each observation's, from a point's index."""
    m, result = len(state), state.astype(float)
    anomalies = readings - readings.mean(1, keepdims=True)
    for index in np.ndindex(state.shape[1:]):
        row, precision = result[:, *index].copy(), weights(index) / variances
        if np.isnan(row).any() or not (precision > 0).any():
            continue
        scaled = anomalies.T * precision
        roots, vectors = np.linalg.eigh((m - 1) / inflation * np.eye(m) + scaled @ anomalies)
        shift = vectors / roots @ vectors.T @ scaled @ (values - readings.mean(1))
        transform = vectors * np.sqrt((m - 1) / roots) @ vectors.T
        result[:, *index] = row.mean() + (row - row.mean()) @ (transform + shift[:, None])
    return result


def interpolate(field, axes, point):
    """Linearly along the last axes of `field`, one after the other."""
    for axis, value in reversed(list(zip(axes, point, strict=True))):
        order = np.argsort(axis)
        shares = np.array(
            [np.interp(value, axis[order], unit[order]) for unit in np.eye(len(axis))]
        )
        field = field[..., shares > 0] @ shares[shares > 0]
    return field


class Case(unittest.TestCase):
    """Runs in a folder of its own."""

    def setUp(self):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder)
        self.random = np.random.default_rng(16)

    def observe(self, name="o.csv", **columns):
        rows = zip(*np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)
        lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
        Path(name).write_text("\n".join(lines) + "\n")

    def call(self, line):
        return subprocess.run([PROGRAM, *line.split(), "--json"], capture_output=True, text=True)

    def succeed(self, line):
        finished = self.call(line)
        self.assertEqual(finished.returncode, 0, finished.stderr)
        return json.loads(finished.stdout)

    def analyze(self, flags="", ensemble="e.nc", out="a.nc"):
        return self.succeed(
            f"analyze --ensemble {ensemble} --observations o.csv --out {out} {flags}"
        )

    def refuse(self, flags, *words, ensemble="e.nc", out="refused.nc", code=2):
        before = sorted(Path().rglob("*"))
        finished = self.call(
            f"analyze --ensemble {ensemble} --observations o.csv --out {out} {flags}"
        )
        self.assertEqual(finished.returncode, code, finished.stderr)
        for word in words:
            self.assertIn(word, finished.stderr)
        self.assertEqual(sorted(Path().rglob("*")), before)

    def assert_close(self, found, expected, tolerance=1e-9):
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=True)


class Ocean(Case):
    """A regional ensemble with levels and land, its observations, and their dense analysis."""

    FLAGS = "--half-width 300 --vertical-half-width 40 --inflation 1.1"

    def setUp(self):
        super().setUp()
        self.z, self.lat = np.array([0.0, 20, 70]), np.array([48.0, 46, 45, 43, 40])
        self.lon = np.arange(-6.0, 8, 2)
        self.t = self.random.normal(10, 1, size=(6, 3, 5, 7))
        self.t[:, :, 0, 0] = self.t[:, 2, 4, 6] = np.nan
        self.places = self.random.uniform([0, 41, -3], [70, 45, 3], size=(12, 3))
        self.values = self.random.normal(10, 1, 12)
        z, lat, lon = self.places.T
        self.observe(variable="t", lat=lat, lon=lon, z=z, value=self.values, variance=0.5)

    def axes(self):
        depth = {"units": "m", "positive": "down"}
        return {"d": ("d", self.z, depth), "j": ("j", self.lat, NORTH), "i": ("i", self.lon, EAST)}

    def expected(self, t, state=None, axes=None):
        """The analysis of `state` on these `axes`, from observations of `t`."""
        own = (self.z, self.lat, self.lon)
        readings = np.array([interpolate(t, own, place) for place in self.places])
        (z, lat, lon), (zs, lats, lons) = axes or own, self.places.T

        def weights(index):
            distance = great_circle(lat[index[1]], lon[index[2]], lats, lons)
            return gaspari_cohn(distance / 300) * gaspari_cohn((z[index[0]] - zs) / 40)

        return letkf(t if state is None else state, readings, self.values, 0.5, weights, 1.1)
