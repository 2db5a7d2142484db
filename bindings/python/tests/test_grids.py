"""A Dataset is analyzed as its netCDF file is, with or without Dask."""

import pickle
import warnings

import dask
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client, LocalCluster

import kalmanac as km
from kalmanac import _blocks
from support import Case


def forbidden(*_, **__):
    raise AssertionError("something was computed")


class Grids(Case):
    def setUp(self):
        super().setUp()
        coordinates = {
            "time": pd.date_range("2024-01-01", periods=2, freq="6h"),
            "lev": ("lev", [900.0, 600.0, 300.0], {"units": "hPa", "positive": "down"}),
            "lat": ("lat", np.linspace(60, -60, 9), {"units": "degrees_north"}),
            "lon": ("lon", np.arange(0.0, 360, 20), {"units": "degrees_east"}),
        }
        air = 280 + self.random.standard_normal((2, 6, 3, 9, 18)).astype(np.float32)
        sea = self.random.standard_normal((18, 9, 6))
        sea[3:6, 2:5], sea[10, 7] = np.nan, 0
        fields = {
            "t": (("time", "member", "lev", "lat", "lon"), air, {"units": "K"}),
            "sst": (("lon", "lat", "member"), sea),
            "height": (("lat", "lon"), self.random.random((9, 18))),
        }
        self.dataset = xr.Dataset(fields, coordinates, {"title": "mine"})
        count = 60
        self.table = pd.DataFrame(
            {
                "variable": ["t", "sst"] * (count // 2),
                "lat": self.random.uniform(-65, 60, count),
                "lon": self.random.uniform(-180, 180, count),
                "z": self.random.uniform(300, 900, count),
                "time": pd.Timestamp("2024-01-01")
                + pd.to_timedelta(self.random.integers(0, 7, count), "h"),
                "value": np.tile([280, 0], count // 2) + self.random.standard_normal(count),
                "variance": 0.5,
            }
        )
        self.local = {
            "half_width": 1200,
            "vertical_half_width": 0.5,
            "vertical_scale": "log",
            "inflation": 1.1,
        }

    def from_command(self, *flags):
        self.dataset.to_netcdf(self.folder / "e.nc")
        self.table.to_csv(self.folder / "o.csv", index=False, na_rep="NaN")
        return self.command(
            "analyze", "--ensemble=e.nc", "--observations=o.csv", "--out=a.nc", *flags
        )

    def assert_as_from_its_file(self, *flags, **settings):
        expected = self.from_command(*flags)
        stored = xr.load_dataset(self.folder / "a.nc")
        opened = xr.load_dataset(self.folder / "e.nc")
        for dataset in opened, opened.chunk(lat=4):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", km.KalmanacWarning)
                found = km.analyze(dataset, self.table, **settings)
                self.assertEqual(found.digest, expected["digest"])
                used = [one["used"] for one in expected["observations"]]
                self.assertEqual(found.used.tolist(), used)
                xr.testing.assert_equal(found.ensemble.compute(), stored)
        return opened

    def test_what_is_not_valid_or_was_never_written_is_a_gap(self):
        self.dataset.t[:, :, :, :3] = -999
        self.dataset.t[0, 2, :, 5, :9] = 401
        self.dataset.t.attrs["valid_range"] = np.float32([100, 400])
        self.dataset.sst[12:15] = 9.969209968386869e36
        self.dataset.sst.encoding["_FillValue"] = None
        opened = self.assert_as_from_its_file("--half-width=1200", half_width=1200)

        self.table["value"] += 1000
        with self.refused("`t`", "beyond the valid range of 100 to 400"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", km.KalmanacWarning)
                km.analyze(opened, self.table, half_width=1200)

    def test_a_packed_range_counts_in_stored_units(self):
        self.dataset.t[:, :, :, :3] = 290.01
        self.dataset.t[:, :, :, 3] = 290
        self.dataset.t.attrs["valid_max"] = np.int16(1000)
        packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -9999}
        self.dataset.t.encoding = packing
        self.table["value"] += 10 * (self.table.variable == "t")
        self.table["variance"] = 1e4
        expected = self.from_command("--half-width=1200")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", km.KalmanacWarning)
            found = km.analyze(xr.load_dataset(self.folder / "e.nc"), self.table, half_width=1200)
        self.assertEqual(found.used.tolist(), [one["used"] for one in expected["observations"]])
        self.assertNotIn("valid_max", found.ensemble.t.attrs)

    def test_flags_stay_and_each_field_keeps_its_own_scalar_level(self):
        dimensions, shape = self.dataset.sst.dims, self.dataset.sst.shape
        self.dataset["flag"] = dimensions, self.random.integers(1, 9, shape, np.int16)
        self.dataset.flag.encoding["_FillValue"] = -1
        self.dataset["wind"] = dimensions, self.random.standard_normal(shape)
        for name, height in ("sst", 2.0), ("wind", 100.0):
            about = {"units": "m", "positive": "up", "standard_name": "height"}
            self.dataset.coords[f"{name}_height"] = (), height, about
            self.dataset[name].encoding["coordinates"] = f"{name}_height"
        self.dataset = self.dataset.drop_vars(["t", "lev", "time"])
        self.table = self.table[1::2].drop(columns="time").assign(z=2.0)
        self.table.insert(0, "id", "A")
        flags = "--half-width=1200", "--vertical-half-width=20"
        opened = self.assert_as_from_its_file(*flags, half_width=1200, vertical_half_width=20)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", km.KalmanacWarning)
            self.assertEqual(len(km.analyze(opened, self.table.assign(id="#1")).used), 30)
            opened.wind[..., 2] = np.nan
            with self.refused("`wind`, member 2", "failed"):
                km.analyze(opened, self.table)

    def test_numbers_are_no_times_for_dates_with_no_unit(self):
        table = self.table.query("lat > -60 and variable == 't'")
        self.assertTrue(km.analyze(self.dataset, table).used.all())
        with self.refused("their times are numbers"):
            km.analyze(self.dataset, table.assign(time=0))

    def test_an_array_goes_by_its_names_and_its_shape(self):
        field = self.dataset.t[0, :, 0]
        given = {"values": [281.0], "variances": 1.0, "index": [20], "half_width": 2}
        expected = km.analyze(field.values, member_axis=0, **given)
        self.assertEqual(km.analyze(field, **given).digest, expected.digest)
        self.assertEqual(km.Cycler(field, np.copy).step(**given).digest, expected.digest)

        x, y = np.meshgrid(np.arange(9.0), np.arange(18.0), indexing="ij")
        analysis = km.analyze(field, coordinates={"x": x, "y": y}, **given)
        with self.refused("coordinates", "transposed"):
            km.analyze(field, coordinates={"x": x.T, "y": y.T}, **given)
        km.sensitivity(analysis, analysis.ensemble, analysis.mean)
        with self.refused("verifying", "transposed"):
            km.sensitivity(analysis, analysis.ensemble, analysis.mean.T)

    def test_a_dataset_comes_out_as_its_file_does(self):
        before = self.dataset.copy(deep=True)
        for settings, flags in [
            ({"reject": 1.5, "precision": "f32"}, "--reject=1.5 --precision=f32"),
            (
                self.local,
                "--half-width=1200 --vertical-half-width=0.5 --vertical-scale=log --inflation=1.1",
            ),
            (
                {"sigma": 900, "select": {"time": 1}, "min": {"sst": -0.5}, "rtps": 0.5},
                "--sigma=900 --select=time=1 --min=sst=-0.5 --rtps=0.5",
            ),
            (
                {"vertical_half_width": 200, "variables": ["t"]},
                "--vertical-half-width=200 --variables=t",
            ),
        ]:
            printed = self.from_command(*flags.split())
            with xr.open_dataset(self.folder / "e.nc") as opened:
                for dataset in self.dataset, opened, opened.chunk(lat=4, lon=7, time=1):
                    found = km.analyze(dataset, self.table, **settings)
                    self.assertEqual(
                        (found.digest, found.masked, found.cut),
                        (printed["digest"], printed["masked"], printed["cut"]),
                        flags,
                    )
                    self.assertEqual(
                        found.reasons, [one["reason"] or "" for one in printed["observations"]]
                    )
                    if "precision" not in settings:
                        xr.testing.assert_identical(
                            found.ensemble, xr.load_dataset(self.folder / "a.nc")
                        )
        xr.testing.assert_identical(self.dataset, before)
        self.assertEqual(pickle.loads(pickle.dumps(found)).digest, found.digest)

    def test_a_curved_grid_and_widths_of_the_observations_own(self):
        rows, columns = np.mgrid[:12, :10]
        places = {
            "nav_lat": (("j", "i"), 40 + rows + 0.2 * columns),
            "nav_lon": (("j", "i"), 175.0 + columns - 0.3 * rows),
        }
        self.dataset = xr.Dataset(
            {"ssh": (("ens", "j", "i"), self.random.standard_normal((5, 12, 10)))}, places
        )
        self.table = pd.DataFrame(
            {
                "lat": [43, 45.5, 50],
                "lon": [177, -179, 176],
                "value": 1.0,
                "variance": 0.2,
                "half_width": [60, 150, 90],
            }
        )
        expected = self.from_command()["digest"]
        for ensemble in self.dataset, self.dataset.chunk(j=3, i=3), self.dataset.ssh:
            found = km.analyze(ensemble, self.table)
            self.assertEqual((found.digest, type(found.ensemble)), (expected, type(ensemble)))

    def test_dask_is_lazy_and_each_block_gets_only_the_observations_in_its_reach(self):
        chunked = self.dataset.chunk(lat=3, lon=3, member=2)
        with dask.config.set(scheduler=forbidden):
            found = km.analyze(chunked, self.table, **self.local)
            self.assertIn("lazy", repr(found))
            with self.refused("rtpp"):
                km.analyze(chunked, self.table, rtpp=2)
        self.assertEqual(found.ensemble.t.chunks, chunked.t.chunks)

        counts, analyze = [], _blocks.Block.analyze
        self.addCleanup(setattr, _blocks.Block, "analyze", analyze)
        _blocks.Block.analyze = lambda block, values, observed: (
            counts.append(len(observed)) or analyze(block, values, observed)
        )
        km.analyze(chunked, self.table, **self.local).ensemble.compute()
        self.assertEqual(len(counts), 2 * 3 * 6)
        self.assertTrue(0 < max(counts) < len(self.table) / 2, counts)

    def test_two_worker_processes_give_the_bits_of_one(self):
        expected = km.analyze(self.dataset, self.table, **self.local)
        cluster = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(self.folder),
        )
        with cluster, Client(cluster):
            for chunks in (
                {"lat": 5},
                {"lon": 4, "lev": 1, "member": 1},
                {"time": 1, "lat": 2, "lon": 11},
            ):
                found = km.analyze(self.dataset.chunk(chunks), self.table, **self.local)
                xr.testing.assert_identical(found.ensemble.compute(), expected.ensemble)
                self.assertEqual(found.digest, expected.digest)

    def test_a_tuner_learns_the_same_with_and_without_dask(self):
        tuners, digests = [km.SelfTuner(), km.SelfTuner()], []
        for tuner, dataset in zip(tuners, [self.dataset, self.dataset.chunk(lon=5)], strict=True):
            digests.append(
                [
                    km.analyze(dataset, self.table, half_width=1200, self_tuning=tuner).digest
                    for _ in range(2)
                ]
            )
        self.assertEqual((digests[0], tuners[0].groups), (digests[1], tuners[1].groups))
        self.assertEqual(
            digests[0][0], self.from_command("--half-width=1200", "--self-tuning=s.json")["digest"]
        )
        self.assertNotEqual(*digests[0])

    def test_mistakes_are_named_in_the_callers_terms(self):
        km.analyze(self.dataset, self.table)
        failed, undecoded = self.dataset.copy(deep=True), self.dataset.copy(deep=True)
        failed.t[:, 2], failed.sst[..., 2], undecoded.t.attrs["scale_factor"] = np.nan, np.nan, 0.1
        for dataset, table, keywords, parts in [
            (
                self.dataset.rename(member="which"),
                self.table,
                {},
                ["the Dataset", "member_dimension"],
            ),
            (
                self.dataset,
                self.table.replace("sst", "sts"),
                {},
                ["the observations, row 1", "sts"],
            ),
            (self.dataset, self.table.drop(columns="z"), {}, ["the observations, row 0", "`z`"]),
            (self.dataset, [1.0], {}, ["the observations", "DataFrame"]),
            (self.dataset, self.table, {"in_place": True}, ["in_place"]),
            (failed, self.table, {}, ["member 2", "failed"]),
            (undecoded, self.table, {}, ["`t`", "decode_cf"]),
        ]:
            with self.subTest(parts), self.refused(*parts):
                km.analyze(dataset, table, **keywords)
