"""Bad input is named, and no accident leaves a mix of old and new members."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import netCDF4
import numpy as np

from support import EAST, NORTH, PROGRAM, Ocean, read, write

MEMBERS = " ".join(f"m{member}.nc" for member in range(6))


class Refusals(Ocean):
    def setUp(self):
        super().setUp()
        self.variables = {**self.axes(), "t": ("ens d j i", self.t, {"units": "K"})}
        write("e.nc", self.variables)
        self.analyze()

    def write_member(self, member, **changes):
        t = ("d j i", self.t[member], {"units": "K"})
        write(f"m{member}.nc", {**self.axes(), "t": t, **changes}, zlib=True)

    def write_members(self):
        for member in range(6):
            self.write_member(member)
        self.analyze(ensemble=MEMBERS, out="out")

    def test_members_whose_grids_differ(self):
        self.write_members()
        for changes, word in [
            ({"i": ("i", self.lon + 0.5, EAST)}, "`i` is -5.5 at index 0"),
            ({"d": ("d", self.z * 2, {"axis": "Z", "units": "m"})}, "`d` at 40"),
            ({"j": ("j", self.lat[1:], NORTH), "t": ("d j i", self.t[3, :, 1:], {})}, "j = 4"),
            ({"t": ("d j i", self.t[3], {"units": "degC"})}, "degC"),
            ({"s": ("j i", self.t[3, 0], {})}, "--variables"),
        ]:
            self.write_member(3, **changes)
            self.refuse("", "m3.nc", "m0.nc", word, ensemble=MEMBERS, out="out")
        self.analyze("--variables t", MEMBERS, "out")

    def test_truncated_and_damaged_files(self):
        for options in [{"form": "NETCDF3_CLASSIC", "unlimited": ["ens"]}, {}, {"zlib": True}]:
            write("e.nc", self.variables, **options)
            self.analyze()
            whole = Path("e.nc").read_bytes()
            for length in (20, 300, len(whole) // 2, len(whole) - 1):
                Path("e.nc").write_bytes(whole[:length])
                self.refuse("", "e.nc", "truncated")
            for _ in range(25):
                damaged = bytearray(whole)
                for at in self.random.integers(4, min(len(whole), 4000), 3):
                    damaged[at] = self.random.integers(256)
                Path("e.nc").write_bytes(damaged)
                finished = self.call("analyze --ensemble e.nc --observations o.csv --out a.nc")
                self.assertIn(finished.returncode, (0, 1, 2), finished.stderr)

    def test_unknown_names(self):
        self.refuse("--variables T", "e.nc", "`T`", "is it `t`")
        self.refuse("--member-dimension m", "e.nc", "ens")
        self.refuse("--select d=3", "e.nc", "length 3")
        self.refuse("--min q=0", "`q`")
        self.observe(variable="salt", lat=45, lon=0, z=0, value=1, variance=1)
        self.refuse("", "e.nc", "o.csv:2", "`salt`", "fields are: t")
        self.observe(variable="t", lat=45, lon=0, value=1, variance=1)
        self.refuse("", "o.csv:2", "`z`")

    def test_an_unsupported_compression(self):
        write("e.nc", self.variables, compression="zstd")
        self.refuse("", "e.nc", "zstd", "nccopy")

    def test_axes_that_cannot_be_told(self):
        bare = {name: (name, values, {}) for name, (_, values, _) in self.axes().items()}
        write("e.nc", {**bare, "t": ("k d j i", self.t, {})})
        flags = ""
        for words, answer in [
            (["--member-dimension"], "--member-dimension k"),
            (["t(k, d, j, i)", "--axis lat="], "--axis lat=j --axis lon=i"),
            (["--axis z=d", "--select d="], "--axis z=d"),
        ]:
            self.refuse(flags, "e.nc", *words)
            flags += f" {answer}"
        self.analyze(f"{flags} {self.FLAGS}")
        self.assert_close(read("a.nc", "t"), self.expected(self.t))

    def test_sizes_past_the_limits_are_refused_at_once(self):
        self.observe(variable="t", x=0, y=0, value=1, variance=1)
        for shape, word in [
            ((40, 10**5, 10**5), "limit"),
            ((2, 10**9, 2), "limit"),
            ((5000, 2, 2), "5000 members"),
        ]:
            with netCDF4.Dataset("e.nc", "w") as file:
                for name, length in zip(["ens", "y", "x"], shape, strict=True):
                    file.createDimension(name, length)
                file.createVariable("t", "f4", ("ens", "y", "x"), zlib=True)
            self.refuse("", "e.nc", word)

    def test_an_output_is_never_an_input_and_never_holds_old_members(self):
        self.write_members()
        self.refuse("", "an input", out="e.nc")
        self.refuse("", "an input", ensemble=MEMBERS, out=".")
        self.refuse("", "m5.nc", ensemble=MEMBERS.removesuffix("m5.nc"), out="out")
        self.refuse("--innovations out/m1.nc", "another output", ensemble=MEMBERS, out="out")
        Path("out/notes").mkdir()
        Path("out/notes/mine.txt").write_text("mine")
        self.analyze("--innovations out/i.csv", MEMBERS, "out")
        self.assertEqual(Path("out/notes/mine.txt").read_text(), "mine")
        self.assertEqual(len(os.listdir("out")), 8)

    def test_a_full_disk_or_a_kill_leaves_all_members_old_or_all_new(self):
        def contents(folder):
            return [Path(folder, name).read_bytes() for name in MEMBERS.split()]

        self.write_members()
        inputs, old = contents("."), contents("out")
        start = time.perf_counter()
        self.analyze(self.FLAGS, MEMBERS, "new")
        duration, new = time.perf_counter() - start, contents("new")
        line = [
            PROGRAM,
            *f"analyze --ensemble {MEMBERS} --observations o.csv --out out {self.FLAGS}".split(),
        ]

        for limit in (1000, len(inputs[0]) - 1):

            def fill_disk(limit=limit):
                signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

            finished = subprocess.run(line, preexec_fn=fill_disk, capture_output=True, text=True)
            self.assertEqual(finished.returncode, 1, finished.stderr)
            self.assertIn("free space", finished.stderr)
            self.assertEqual((contents("out"), list(Path().glob(".out*"))), (old, []))

        for share in np.linspace(0.1, 1.2, 20):
            with subprocess.Popen(
                line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as process:
                time.sleep(share * duration)
                process.kill()
            self.assertIn(contents("out"), (old, new))
        self.assertEqual(contents("."), inputs)
        Path(".out.unfinished-left").mkdir()
        self.assertIn("unfinished", self.analyze(self.FLAGS, MEMBERS, "out")["warnings"][0])
