"""Observations anywhere: across the dateline, at a pole, on curved grids, and between times."""

import csv
from pathlib import Path

import netCDF4
import numpy as np

from support import (
    EAST,
    NORTH,
    Case,
    Ocean,
    describe,
    gaspari_cohn,
    great_circle,
    interpolate,
    letkf,
    read,
    write,
)


def column(name, path="i.csv"):
    with open(path) as file:
        return np.array([float(row[name] or "nan") for row in csv.DictReader(file)])


def reasons(result):
    return [one["reason"] for one in result["observations"]]


class Globe(Case):
    def test_longitudes_from_anywhere_wrap_on_a_global_grid(self):
        lat, lon = np.linspace(90, -90, 10), np.arange(0.0, 360, 30)
        field = self.random.normal(size=(7, 10, 12))
        lats = np.array([90, 88, -89, 10, 12, -30, 0, 40])
        lons = np.array([0, 200, 77, 179.5, -178, 345, -10, 700])
        values, widths = self.random.normal(size=8), self.random.uniform(500, 3000, 8)
        closed, axes = np.dstack([field, field[..., :1]]), (lat, np.append(lon, 360))
        readings = np.array(
            [interpolate(closed, axes, at) for at in zip(lats, lons % 360, strict=True)]
        )

        def weights(index):
            return gaspari_cohn(great_circle(lat[index[0]], lon[index[1]], lats, lons) / widths)

        expected = letkf(field, readings, values, 0.3, weights)
        self.observe(
            variable="h", lat=lats, lon=lons, value=values, variance=0.3, half_width=widths
        )
        for order, own in [
            (np.arange(12), lon),
            (np.roll(np.arange(12), 6), lon - 180),
            (np.roll(np.arange(12), 3), np.roll(lon, 3)),
            (np.arange(12)[::-1], lon[::-1]),
            (np.arange(13) % 12, np.append(lon, 360)),
        ]:
            with self.subTest(own):
                axes = {"lat": ("lat", lat, NORTH), "lon": ("lon", own, EAST)}
                write("e.nc", {**axes, "h": ("member lat lon", field[..., order], {})})
                self.assertEqual(self.analyze()["used"], 8)
                self.assert_close(read("a.nc", "h"), expected[..., order])

    def test_a_regional_grid_does_not_wrap_but_may_cross_the_dateline(self):
        lon, field = np.array([170.0, 175, -180, -175]), self.random.normal(size=(4, 2, 4))
        axes = {"lat": ("lat", np.float32([0.1, 5.1]), NORTH), "lon": ("lon", lon, EAST)}
        write("e.nc", {**axes, "h": ("member lat lon", field, {})})
        lons = [177.5, 182.5, -177.5, 0, -170, 169]
        self.observe(variable="h", lat=0.1, lon=lons, value=0, variance=1)
        result = self.analyze("--innovations i.csv")
        self.assertEqual(reasons(result), 3 * [None] + 3 * ["outside the grid"])
        means = field.mean(0)[0]
        self.assert_close(column("forecast")[:3], [means[1:3].mean(), *2 * [means[2:].mean()]])

    def curved(self, lat, lon, field, lats, lons):
        """What the mean of two members that hold `field` reads."""
        members = ("member j i", np.array([field - 1, field + 1]), {"coordinates": "la lo"})
        write("e.nc", {"la": ("j i", lat, NORTH), "lo": ("j i", lon, EAST), "h": members})
        self.observe(variable="h", lat=lats, lon=lons, value=0, variance=1)
        self.analyze("--innovations i.csv")
        return column("forecast")

    def test_a_curved_grid_interpolates_a_plane_exactly_and_knows_its_edge(self):
        def place(j, i):
            return 20 + 2 * j + 0.4 * i + 0.03 * i * i, 172 + 2 * i - 0.5 * j + 0.05 * i * j

        lat, lon = place(*np.mgrid[0:8, 0:9])
        j, i = self.random.uniform(-1, 9, (2, 400))
        lats, lons = place(j, i)
        found = self.curved(lat, (lon + 180) % 360 - 180, 3 * lat - lon, lats, lons)
        inside = (j > 0.02) & (j < 6.98) & (i > 0.02) & (i < 7.98)
        outside = (j < -0.02) | (j > 7.02) | (i < -0.02) | (i > 8.02)
        self.assert_close(found[inside], (3 * lats - lons)[inside])
        self.assertTrue(np.isnan(found[outside]).all() and min(inside.sum(), outside.sum()) > 100)

    def test_a_curved_grid_closes_around_the_earth_and_covers_a_pole(self):
        lat, lon = np.meshgrid([-10.0, 0, 10], np.arange(80.0, 440, 20), indexing="ij")
        self.assert_close(self.curved(lat, lon, lon, [5, 5], [70, 90]), [250, 90])

        def place(x, y):
            return 90 - np.hypot(x, y), np.degrees(np.arctan2(y, x))

        for nodes in (np.arange(-3.5, 4), np.arange(-3.0, 4)):
            x, y = np.meshgrid(nodes, nodes)
            xs, ys = np.append(self.random.uniform(-2.5, 2.5, (2, 300)), [[0], [0]], axis=1)
            # Linear in degrees is not linear on the map, so this allows a tenth of a cell.
            self.assert_close(self.curved(*place(x, y), x, *place(xs, ys)), xs, 0.1)

    def test_x_and_y_wrap_after_their_period(self):
        x, y, field = np.arange(6.0), np.arange(0.0, 8, 2), self.random.normal(size=(5, 4, 6))
        write("e.nc", {"y": ("y", y, {}), "h": ("member y x", field, {})})
        self.observe(variable="h", x=[5.5, 2.2], y=[3, 5], value=[1, 2], variance=0.2)
        self.assertEqual(reasons(self.analyze()), ["outside the grid", None])
        self.analyze("--period 6 --half-width 1.5")
        closed, axes = np.dstack([field, field[..., :1]]), (y, np.arange(7.0))
        readings = np.array([interpolate(closed, axes, at) for at in [(3, 5.5), (5, 2.2)]])

        def weights(index):
            across = (x[index[1]] - np.array([5.5, 2.2]) + 3) % 6 - 3
            return gaspari_cohn(np.hypot(across, y[index[0]] - np.array([3, 5])) / 1.5)

        self.assert_close(read("a.nc", "h"), letkf(field, readings, np.array([1, 2]), 0.2, weights))


class Levels(Ocean):
    def test_each_observation_that_is_left_out_has_its_reason(self):
        write("e.nc", {**self.axes(), "t": ("ens d j i", self.t, {})})
        self.observe(
            variable="t",
            lat=[46, 47, 50, 45, 45, 45, 44],
            lon=[-6, -5, 0, 0, 0, 0, 1],
            z=[0, 0, 0, 71, 0, 0, 0],
            value=[10, 10, 10, 10, "", 99, 10],
            variance=1,
        )
        found = reasons(self.analyze("--reject 5 --half-width 20"))
        words = ["None", "land", "the grid", "levels", "missing", "outlier", "too far"]
        for word, reason in zip(words, found, strict=True):
            self.assertIn(word, str(reason))

    def test_a_logarithmic_taper_and_a_field_with_no_levels(self):
        z, surface = np.array([1000.0, 500, 100]), self.random.normal(size=(6, 5, 7))
        variables = {"t": ("ens d j i", self.t, {}), "s": ("ens j i", surface, {})}
        write("e.nc", {**self.axes(), "d": ("d", z, {"units": "hPa"}), **variables})
        self.observe(variable=["t", "s"], lat=45, lon=0, z=[700, ""], value=[11, 1], variance=0.5)
        self.analyze("--vertical-half-width 0.6 --vertical-scale log")
        readings = np.array([0.4 * self.t[:, 0, 2, 3] + 0.6 * self.t[:, 1, 2, 3], surface[:, 2, 3]])

        def expect(name, state, weights):
            self.assert_close(
                read("a.nc", name), letkf(state, readings, np.array([11, 1]), 0.5, weights)
            )

        expect("t", self.t, lambda at: np.array([gaspari_cohn(np.log(z[at[0]] / 700) / 0.6), 1]))
        expect("s", surface, lambda _: np.ones(2))


class Times(Case):
    def forecast(
        self, units="hours since 2024-02-28 06:00", calendar="standard", steps=(0, 24, 48, 96)
    ):
        self.field = self.random.normal(size=(5, len(steps), 6))
        times = ("time", np.array(steps, float), {"units": units, "calendar": calendar})
        write(
            "e.nc",
            {"time": times, "h": ("member time x", self.field, {})},
            zlib=True,
            chunksizes=(2, 1, 4),
        )

    def test_dates_are_interpolated_in_each_calendar(self):
        for units, calendar in [
            ("hours since 2024-02-28 06:00", "standard"),
            ("days since 1-1-1 00:00:0.0", "gregorian"),
            ("seconds since 1970-01-01T00:00:00Z", "proleptic_gregorian"),
            ("minutes since 1999-12-31 18:00:00 -06:00", "julian"),
            ("days since 0001-01-01 00:00:00", "noleap"),
            ("days since 2000-01-01", "all_leap"),
            ("days since 1850-02-30", "360_day"),
        ]:
            with self.subTest(calendar):
                date = netCDF4.num2date(0, "days since 2024-03-01 09:30", calendar)
                middle = netCDF4.date2num(date, units, calendar)
                self.forecast(units, calendar, (middle - 3, middle + 1))
                self.observe(variable="h", x=2, time="2024-03-01 09:30", value=1, variance=1)
                self.analyze("--innovations i.csv")
                self.assert_close(column("forecast"), self.field.mean(0)[:, 2] @ [0.25, 0.75], 1e-6)

    def test_all_times_take_the_observations_of_the_window_or_one_takes_its_own(self):
        self.forecast()
        self.observe(variable="h", x=[1, 2, 3, 4], time=[30, 60, -5, 100], value=1, variance=0.5)
        self.assertEqual(reasons(self.analyze())[2:], 2 * ["outside the grid's times"])
        axes = (np.array([0.0, 24, 48, 96]), np.arange(6.0))
        readings = np.array([interpolate(self.field, axes, at) for at in [(30, 1), (60, 2)]])
        self.assert_close(
            read("a.nc", "h"), letkf(self.field, readings, 1, 0.5, lambda _: np.ones(2))
        )

        used = [one["used"] for one in self.analyze("--select time=1")["observations"]]
        self.assertEqual(used, [True, False, False, False])
        expected, own = self.field.copy(), self.field[:, 1]
        expected[:, 1] = letkf(own, own[None, :, 1], 1, 0.5, lambda _: np.ones(1))
        self.assert_close(read("a.nc", "h"), expected)

    def test_an_update_is_that_of_the_same_forecast_as_an_array(self):
        self.forecast()
        np.save("e.npy", self.field.transpose(1, 2, 0))
        flags = "--half-width 1.5 --rtbp 0.2 --inflation 1.1 --observations o.csv"
        for step, date in [(1, "2024-02-29 06:00"), (2, "2024-03-01 06:00")]:
            self.observe(index=[1, 4], time=step, value=[1, -1], variance=0.5)
            self.succeed(f"update --forecast e.npy --state npy.json --out a.npy {flags}")
            self.observe(variable="h", x=[1, 4], time=date, value=[1, -1], variance=0.5)
            line = f"update --forecast e.nc --state nc.json --out a.nc --innovations i.csv {flags}"
            self.assertEqual(self.succeed(line)["applied"], [date.replace(" ", "T") + ":00"])
            self.assert_close(read("a.nc", "h"), np.load("a.npy").transpose(2, 0, 1), 0)
            self.assert_close(column("analysis"), read("a.nc", "h").mean(0)[step, [1, 4]])
        before = Path("a.nc").read_bytes()
        self.assertEqual(self.succeed(line)["applied"], [])
        self.assertEqual(Path("a.nc").read_bytes(), before)
        self.assertEqual(self.succeed("diagnose i.csv")["used"], 2)


class Forecasts(Ocean):
    def test_a_first_update_is_the_analysis_and_carries_its_weights_to_later_times(self):
        later = self.random.normal(size=self.t.shape) + self.t
        times = {"time": ("time", [0.0, 1, 2], {"axis": "T"})}
        t = ("d time j ens i", np.array([later, self.t, later]).transpose(2, 0, 3, 1, 4), {})
        write("e.nc", {**self.axes(), **times, "t": t})
        z, lat, lon = self.places.T
        self.observe(variable="t", lat=lat, lon=lon, z=z, time=1, value=self.values, variance=0.5)
        self.succeed(
            f"update --forecast e.nc --observations o.csv --state s.json --out a.nc {self.FLAGS}"
        )
        found = read("a.nc", "t").transpose(1, 3, 0, 2, 4)
        self.assert_close(found, [later, self.expected(self.t), self.expected(self.t, later)])


class Models(Case):
    """What real models' files hold besides their fields."""

    def setUp(self):
        super().setUp()
        self.lat, self.lon = np.meshgrid(np.arange(30.0, 38), np.arange(10.0, 19), indexing="ij")
        self.field = self.random.normal(20, 1, size=(5, 8, 9))
        self.axes = {"j": ("j", self.lat[:, 0], NORTH), "i": ("i", self.lon[0], EAST)}
        self.observe(variable="h", lat=32, lon=13, value=20, variance=1)

    def forecast(self, flags=""):
        result = self.analyze(f"--innovations i.csv {flags}")
        return result, column("forecast")

    def test_a_block_of_land_with_made_up_coordinates_captures_nothing(self):
        self.lat[5:, 6:] = self.lon[5:, 6:] = -1
        self.field[:, 5:, 6:] = np.nan
        places = {"nav_lat": ("j i", self.lat, NORTH), "nav_lon": ("j i", self.lon, EAST)}
        write("e.nc", {**places, "h": ("member j i", self.field, {})})
        j, i = np.mgrid[0:5, 0:6].reshape(2, -1)
        self.observe(variable="h", lat=30 + j, lon=10 + i, value=20, variance=1)
        self.assert_close(self.forecast()[1], self.field.mean(0)[j, i])

    def test_listed_true_coordinates_win_over_nominal_ones(self):
        true = {"geolat": ("j i", self.lat + 1, NORTH), "geolon": ("j i", self.lon - 2, EAST)}
        h = ("member j i", self.field, {"coordinates": "geolon geolat"})
        write("e.nc", {**self.axes, **true, "h": h})
        self.assert_close(self.forecast()[1], self.field[:, 1, 5].mean())

    def test_a_region_in_two_pieces_does_not_span_the_globe(self):
        lon = ("i", [0.0, 2, 4, 6, 350, 352, 354, 356, 358], EAST)
        write("e.nc", {**self.axes, "i": lon, "h": ("member j i", self.field, {})})
        self.observe(variable="h", lat=30, lon=[-1, 180], value=20, variance=1)
        self.assert_close(self.forecast()[1], [self.field[:, 0, [0, 8]].mean(), np.nan])

    def test_a_scalar_level_and_time_count(self):
        def member(k, level=500.0):
            since = {"units": "days since 2020-01-01"}
            scalars = {"p": ("", level, {"units": "hPa"}), "time": ("", 0.0, since)}
            h = ("j i", self.field[k], {"coordinates": "p time"})
            write(f"m{k}.nc", {**self.axes, **scalars, "h": h})

        member(0)
        member(1)
        self.observe(
            variable="h", lat=32, lon=13, z=[500, 850], time="2020-03-01", value=20, variance=1
        )
        result = self.analyze(ensemble="m0.nc m1.nc", out="out")
        self.assertEqual(reasons(result), [None, "outside the grid's levels"])
        self.assertIn("60 days", result["warnings"][0])
        member(1, 850.0)
        self.refuse("", "m1.nc", "850", ensemble="m0.nc m1.nc", out="out")

    def test_a_selected_start_leaves_the_valid_times_along_the_lead(self):
        since = {"units": "hours since 2020-01-01"}
        valid = np.add.outer([0.0, 24], [0.0, 6, 12])
        times = {
            "time": ("time", [0.0, 24], {**since, "standard_name": "forecast_reference_time"}),
            "step": ("step", [0.0, 6, 12], {"units": "hours", "standard_name": "forecast_period"}),
            "valid_time": ("time step", valid, {**since, "standard_name": "time"}),
        }
        field = self.field[:, None, None] + valid[..., None, None]
        h = ("member time step j i", field, {"coordinates": "valid_time"})
        write("e.nc", {**self.axes, **times, "h": h})
        self.observe(variable="h", lat=32, lon=13, time="2020-01-02 09:00", value=50, variance=1)
        self.assert_close(self.forecast("--select time=1")[1], self.field[:, 2, 3].mean() + 33)
        self.refuse("", "`time`", "`step`", "--select")

    def test_indices_and_coordinates_share_no_vertical_taper(self):
        t, w = self.random.normal(size=(5, 2, 8, 9)), self.random.normal(size=(5, 3, 8, 9))
        levels = {"half": ("lev", [0.75, 0.25], {}), "full": ("lev_w", [1.0, 0.5, 0], {})}
        fields = {"h": ("member lev j i", t, {}), "w": ("member lev_w j i", w, {})}
        write("e.nc", {**self.axes, **levels, **fields})
        self.observe(variable="h", lat=32, lon=13, z=0.25, value=2, variance=1)
        flags = "--vertical-half-width 0.2 --axis z=half"
        self.analyze(f"{flags} --axis z=full")
        changed = (read("a.nc", "w") != w).any(axis=(0, 2, 3))
        self.assertEqual(changed.tolist(), [False, True, True])
        self.refuse(flags, "indices of `lev_w`", "--axis z=")

    def test_a_grid_that_moves_is_refused(self):
        def grid(speed):
            lon = np.array([self.lon, self.lon + speed])
            places = {"XLAT": ("Time j i", [self.lat] * 2, {}), "XLONG": ("Time j i", lon, {})}
            write("e.nc", {**places, "h": ("Time member j i", [self.field] * 2, {})})

        self.observe(variable="h", lat=32, lon=13, time=1, value=20, variance=1)
        grid(0)
        self.analyze()
        grid(1)
        self.refuse("", "moves", "--select Time=")
        self.assert_close(self.forecast("--select Time=1")[1], self.field[:, 2, 2].mean())

    def test_fields_are_not_mistaken_for_coordinates_or_books(self):
        others = {name: ("member j i", self.field, {}) for name in ("h", "lat_heat", "T")}
        write(
            "e.nc", {**self.axes, **others, "books": ("member side tracer", np.ones((5, 4, 2)), {})}
        )
        result = self.analyze()
        self.assertEqual(result["variables"], ["h", "lat_heat", "T"])
        self.assertIn("books", result["warnings"][0])

    def test_land_of_zeros_and_a_member_that_blew_up_are_warned_of(self):
        self.field[:, 3] = 0
        write("e.nc", {**self.axes, "h": ("member j i", self.field, {})})
        self.assertEqual(self.analyze()["warnings"], [])
        self.observe(variable="h", lat=32.5, lon=13, value=20, variance=1)
        self.assertIn("--missing 0", self.analyze()["warnings"][0])
        self.assertIn("land", reasons(self.analyze("--missing 0"))[0])
        self.field[3] *= 1e12
        write("e.nc", {**self.axes, "h": ("member j i", self.field, {})})
        self.assertIn("member=3: this member reaches", self.analyze("--missing 0")["warnings"][0])

    def test_a_member_that_stops_early_has_failed(self):
        names = [f"m{k}.nc" for k in range(5)]
        for k, name in enumerate(names):
            write(name, {**self.axes, "time": ("time", [0.0, 1, 2], {})}, unlimited=["time"])
            with netCDF4.Dataset(name, "a") as file:
                file.institution = "Météo".encode("latin-1")
                h = file.createVariable("h", "f8", ("time", "j", "i"))
                h[: 2 if k == 2 else 3] = self.field[k]
        self.observe(variable="h", lat=32, lon=13, time=2, value=20, variance=1)
        result = self.analyze(ensemble=" ".join(names), out="out")
        self.assertEqual((result["failed_members"], result["used"]), ([2], 1))
        self.assertEqual(Path("out/m2.nc").read_bytes(), Path("m2.nc").read_bytes())
        self.assertIn("Météo".encode("latin-1"), Path("out/m0.nc").read_bytes())
        self.assertEqual(describe("out/m0.nc", ["h"]), describe("m0.nc", ["h"]))

    def test_a_last_member_that_was_never_written_has_failed(self):
        write("e.nc", {**self.axes, "member": ("member", np.arange(5), {})}, unlimited=["member"])
        with netCDF4.Dataset("e.nc", "a") as file:
            file.createVariable("h", "f8", ("member", "j", "i"), zlib=True)[:4] = self.field[:4]
        self.assertEqual(self.analyze()["failed_members"], [4])
        expected = letkf(self.field[:4], self.field[None, :4, 2, 3], 20, 1, lambda _: np.ones(1))
        self.assert_close(read("a.nc", "h")[:4], expected)
