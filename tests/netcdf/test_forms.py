"""Every form of file gives the dense analysis, and changes in nothing else."""

import itertools
from pathlib import Path

import netCDF4
import numpy as np

from support import EAST, NORTH, Ocean, describe, read, write

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


class Forms(Ocean):
    def variables(self, t):
        others = {
            "mask": ("j i", np.ones((5, 7), "i1"), {}),
            "area": ("j i", self.random.uniform(size=(5, 7)), {"units": "m2"}),
        }
        return {**self.axes(), "t": t, **others}

    def test_each_container_gives_one_analysis_and_keeps_all_else(self):
        forms = [{"form": form, "unlimited": own} for form in CLASSIC for own in ([], ["ens"])]
        forms += [
            {"form": "NETCDF4_CLASSIC"},
            {"form": "NETCDF4_CLASSIC", "zlib": True},
            {"unlimited": ["ens"]},
            {"unlimited": ["ens", "d"]},
            {"endian": "big"},
            {"endian": "big", "zlib": True},
            {"zlib": True, "shuffle": False, "fletcher32": True, "chunksizes": (4, 2, 3, 4)},
        ]
        digests, expected = set(), self.expected(self.t)
        for options in forms:
            with self.subTest(options):
                variables = self.variables(("ens d j i", self.t, {"units": "K"}))
                variables["step"] = ("ens", np.arange(6, dtype="i2"), {})
                write("e.nc", variables, **options)
                before = Path("e.nc").read_bytes()
                for slab in (256, 0.003, 1e-9):
                    result = self.analyze(f"{self.FLAGS} --slab-size {slab}")
                    self.assertEqual((result["warnings"], result["used"]), ([], 12))
                    self.assert_close(read("a.nc", "t"), expected)
                    digests.add(result["digest"])
                self.assertEqual(describe("a.nc", ["t"]), describe("e.nc", ["t"]))
                self.assertEqual(Path("e.nc").read_bytes(), before)
                # The model can go on writing to it.
                with netCDF4.Dataset("a.nc", "a") as file:
                    file["t"][0] = 1
                    file.createVariable("new", "f4", ("j",))[:] = 2
                self.assertEqual(read("a.nc", "t")[0].sum() + read("a.nc", "new").sum(), 115)
        self.assertEqual(len(digests), 1)

    def test_the_axes_may_come_in_any_order(self):
        names, expected = ["ens", "d", "j", "i"], self.expected(self.t)
        for number, order in enumerate(itertools.permutations(range(4))):
            with self.subTest(order):
                t = (" ".join(names[axis] for axis in order), self.t.transpose(order), {})
                options = [{"form": CLASSIC[0]}, {}, {"zlib": True}][number % 3]
                write("e.nc", self.variables(t), **options)
                self.analyze(f"{self.FLAGS} --slab-size 0.01")
                self.assert_close(read("a.nc", "t"), expected.transpose(order))

    def test_a_file_for_each_member_gives_a_folder_of_the_same_names(self):
        write("e.nc", self.variables(("ens d j i", self.t, {})))
        self.analyze(self.FLAGS)
        for pattern in ("m{}.nc", "run-{}/restart.nc"):
            names = [pattern.format(member) for member in range(6)]
            for member, name in enumerate(names):
                Path(name).parent.mkdir(exist_ok=True)
                variables = self.variables(("time d j i", self.t[member : member + 1], {}))
                variables["area"] = ("j i", np.full((5, 7), 0.1), {})
                variables["time"] = ("time", [3.0], {"units": "days since 2000-01-01"})
                options = [{"form": CLASSIC[1]}, {"zlib": True}][member % 2]
                write(name, variables, unlimited=["time"], **options)
            self.analyze(f"{self.FLAGS} --min 5", " ".join(names), f"out-{pattern[0]}")
            outs = [f"out-{pattern[0]}/{name}" for name in names]
            self.assert_close([read(out, "t")[0] for out in outs], read("a.nc", "t"), 0)
            for name, out in zip(names, outs, strict=True):
                self.assertEqual(describe(out, ["t"]), describe(name, ["t"]))

    def test_gaps_are_told_by_each_convention_and_keep_their_numbers(self):
        single = self.t.astype("f4")
        for code, attributes, flags in [
            (1e20, {"_FillValue": np.float32(1e20)}, ""),
            (-999.9, {"missing_value": -999.9}, ""),
            (-2, {"_FillValue": np.float32(-1), "missing_value": np.float32([-2, -3])}, ""),
            (netCDF4.default_fillvals["f4"], {}, ""),
            (500, {"valid_range": np.float32([0, 40])}, ""),
            (-999.9, {}, "--missing=-999.9"),
        ]:
            with self.subTest(attributes):
                stored = np.where(np.isnan(single), np.float32(code), single)
                write("e.nc", self.variables(("ens d j i", stored, attributes)))
                result = self.analyze(f"{self.FLAGS} {flags}")
                self.assertEqual((result["masked"], result["warnings"]), (4, []))
                with netCDF4.Dataset("a.nc") as file:
                    file.set_auto_mask(False)
                    expected = self.expected(single.astype(float))
                    self.assert_close(
                        file["t"][:], np.where(np.isnan(single), stored, expected), 1e-6
                    )
        self.assertIn("--missing -999.9", self.analyze(self.FLAGS)["warnings"][0])

    def pack(self, kind, scale, offset, attributes=()):
        fill = np.iinfo(kind).max
        stored = np.nan_to_num(np.round((self.t - offset) / scale), nan=fill).astype(kind)
        if "_Unsigned" in attributes:
            stored, fill = stored.view(kind.replace("u", "i")), -1
        own = {"scale_factor": scale, "add_offset": offset, "_FillValue": fill, **dict(attributes)}
        return self.variables(("ens d j i", stored, own))

    def test_packed_values_are_the_nearest_that_the_packing_holds(self):
        for kind, scale, offset, attributes in [
            ("i2", 0.001, 10.0, {}),
            ("i2", -0.001, 10.0, {}),
            ("i4", 1e-7, 0.0, {}),
            ("u1", 0.04, 5.0, {}),
            ("u2", 0.0003, 0.0, {"_Unsigned": "true"}),
        ]:
            with self.subTest((kind, scale)):
                write("e.nc", self.pack(kind, scale, offset, attributes), zlib=scale < 0.001)
                self.analyze(self.FLAGS)
                expected = self.expected(read("e.nc", "t"))
                self.assert_close(read("a.nc", "t"), expected, 0.5001 * abs(scale))
                self.assertEqual(describe("a.nc", ["t"]), describe("e.nc", ["t"]))

    def test_a_value_that_the_packing_cannot_hold_is_an_error_unless_it_is_bounded(self):
        write("e.nc", self.pack("i2", 0.00015, 10.0))
        self.analyze(self.FLAGS)
        self.observe(variable="t", lat=45, lon=0, z=20, value=30, variance=0.01)
        self.refuse(self.FLAGS, "e.nc", "t[d=", "can hold", code=1)
        result = self.analyze(f"{self.FLAGS} --max t=14.0001 --min 6.0001")
        found = read("a.nc", "t")
        self.assertTrue(result["cut"] > 0 and np.isnan(found).sum() == 24)
        self.assertTrue(6.0001 <= np.nanmin(found) and 13.999 < np.nanmax(found) <= 14.0001)

    def test_staggered_fields_have_their_own_places(self):
        lon_u, z_w = self.lon[:-1] + 1, np.array([10.0, 45])
        u, w = self.random.normal(size=(6, 3, 5, 6)), self.random.normal(size=(6, 2, 5, 7))
        variables = self.variables(("ens d j i", self.t, {}))
        variables["iu"] = ("iu", lon_u, {"standard_name": "longitude"})
        variables["dw"] = ("dw", z_w, {"axis": "Z", "units": "meters"})
        variables |= {"u": ("ens d j iu", u, {}), "w": ("ens dw j i", w, {})}
        write("e.nc", variables)
        self.assertEqual(self.analyze(self.FLAGS)["variables"], ["t", "u", "w"])
        self.assert_close(read("a.nc", "u"), self.expected(self.t, u, (self.z, self.lat, lon_u)))
        self.assert_close(read("a.nc", "w"), self.expected(self.t, w, (z_w, self.lat, self.lon)))

        self.analyze(f"{self.FLAGS} --variables u", out="b.nc")
        self.assert_close(read("b.nc", "u"), read("a.nc", "u"), 0)
        self.assertEqual(describe("b.nc", ["u"]), describe("e.nc", ["u"]))

    def test_two_dimensional_coordinates_give_what_their_axes_give(self):
        lat, lon = np.meshgrid(self.lat, self.lon % 360, indexing="ij")
        depth = {"d": self.axes()["d"]}
        for coordinates, attributes, flags in [
            ({"a": ("j i", lat, NORTH), "b": ("j i", lon, EAST)}, {"coordinates": "b a"}, ""),
            ({"nav_lat": ("i j", lat.T, {}), "nav_lon": ("j i", lon, {})}, {}, ""),
            ({"a": ("j i", lat, {}), "b": ("j i", lon, {})}, {}, "--axis lat=a --axis lon=b"),
        ]:
            write("e.nc", {**depth, **coordinates, "t": ("ens d j i", self.t, attributes)})
            self.assertEqual(self.analyze(f"{self.FLAGS} {flags}")["warnings"], [])
            self.assert_close(read("a.nc", "t"), self.expected(self.t))

    def test_groups_strings_and_many_attributes_survive_new_chunks(self):
        many = {f"note_{k}": "x" * k for k in range(1, 20)}
        variables = {f"extra_{k}": ("j", np.arange(5) + k, many) for k in range(12)}
        write("e.nc", self.axes() | variables)
        with netCDF4.Dataset("e.nc", "a") as file:
            file.createDimension("draw", 6)
            file.createVariable("draw", "i8", ("draw",)).standard_name = "realization"
            file.createVariable("label", str, ("draw",))[:] = np.array(list("abcdef"), object)
            file.createVariable("other", "f4", ("j", "i"), compression="zstd")[:] = 3
            group = file.createGroup("sea")
            group.createVariable("t", "f8", ("draw", "d", "j", "i"), zlib=True)[:] = self.t
            group["t"].setncatts(many)
        Path("o.csv").write_text(Path("o.csv").read_text().replace("\nt,", "\nsea/t,"))
        self.analyze(self.FLAGS)
        self.assert_close(read("a.nc", "sea/t"), self.expected(self.t))
        self.assertEqual(describe("a.nc", ["sea/t"]), describe("e.nc", ["sea/t"]))

    def test_a_failed_member_is_left_out_and_a_ragged_point_left_alone(self):
        self.t[4, :, 1:] = np.inf
        self.t[1, 1, 0, 3] = np.nan
        write("e.nc", self.variables(("ens d j i", self.t, {})), zlib=True)
        result = self.analyze(self.FLAGS)
        self.assertEqual((result["failed_members"], result["members"]), ([4], 5))
        self.assertIn("ens=4", result["warnings"][0])
        self.assertIn("t[d=1, j=0, i=3]", result["warnings"][1])
        found, sound = read("a.nc", "t"), [0, 1, 2, 3, 5]
        self.assert_close(found[4], self.t[4], 0)
        self.assert_close(found[sound], self.expected(self.t[sound]))

    def test_single_precision_leaves_points_out_of_reach_as_they_are(self):
        write("e.nc", self.variables(("ens d j i", self.t, {})))
        self.observe(variable="t", lat=45, lon=0, z=20, value=11, variance=0.5)
        self.analyze("--half-width 100", out="double.nc")
        self.analyze("--half-width 100 --precision f32")
        single, double = read("a.nc", "t"), read("double.nc", "t")
        self.assert_close(single, double, 1e-5)
        self.assertTrue((single[double == self.t] == self.t[double == self.t]).all())
        self.assertTrue(100 < (double == self.t).sum() < 600)
