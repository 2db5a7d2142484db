"""`filter`, `run` and `diagnose`, the examples in the docstrings, and the manual's."""

import doctest
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

import kalmanac as km
from support import EXAMPLES, PROJECT, Case

MODEL = """time = "when"
state.x = { initial = { mean = 0, sd = 1 }, rate = "-x", noise_variance = 1 }
observe."Level, m" = { value = "x", variance = 0.5, reject = 5 }
"""


class Commands(Case):
    def test_filter_has_the_table_and_the_digest_of_the_command(self):
        model, data = EXAMPLES / "cooling.toml", EXAMPLES / "cooling.csv"
        printed = self.command("filter", model, data, "--out", "f.csv", "--smooth", "--forecast=5")
        frame = pd.read_csv(data, comment="#")
        for forms in (
            (model, data),
            (model.read_text(), frame.set_index("minute")),
            (str(model), frame.to_dict("list")),
        ):
            found = pickle.loads(pickle.dumps(km.filter(*forms, smooth=True, forecast=5)))
            self.assertEqual(
                (found.digest, found.log_likelihood), (printed["digest"], printed["log_likelihood"])
            )
            written = pd.read_csv(self.folder / "f.csv", dtype=str).astype(float)
            pd.testing.assert_frame_equal(found.table, written, check_dtype=False, check_exact=True)
        self.assertIn("<svg", found._repr_html_())
        self.assertNotIn("kalmanac-", repr(found))

    def test_dates_gaps_and_rows_are_those_of_the_frame(self):
        when = pd.date_range("2024-03-30 12:00:00.25", periods=5, freq="12h", tz="Europe/Berlin")
        frame = pd.DataFrame(
            {"when": when, "Level, m": pd.array([0.7, None, -0.9, 99, 1], "Float64")}
        )
        found = km.filter(MODEL, frame)
        assert_array_equal(found.table["when"].to_numpy(), when.tz_convert(None).to_numpy())
        self.assertEqual((found["columns"][0]["count"], found.rejected[0]["row"]), (3, 3))
        with self.assertWarnsRegex(km.KalmanacWarning, "newest first"):
            self.assertEqual(km.filter(MODEL, frame[::-1]).digest, found.digest)
        mixed = frame.iloc[[1, 0, 2, 3, 4]]
        with self.refused("the data, row 1", "backward"):
            km.filter(MODEL, mixed)
        self.assertEqual(km.filter(MODEL, mixed, sort=True).digest, found.digest)
        clock = frame.assign(when=["23:00:00", "23:30:00", "24:00:00", "24:30:00", "25:00:00"])
        self.assertEqual(km.filter(MODEL, clock).table["when"].iloc[-1], pd.Timedelta(hours=25))
        with self.refused("the model:2", "unknown name"):
            km.filter(MODEL.replace("-x", "-y"), frame)
        with self.refused("smoth", "smooth"):
            km.filter(MODEL, frame, smoth=True)
        with self.assertWarnsRegex(km.KalmanacWarning, "the data, row 3"):
            km.filter(MODEL.replace(", reject = 5", ""), frame)

    def test_run_has_the_keys_of_the_command(self):
        keys = {"cycles": 20, "burn_in": 0, "model.spin_up_steps": 10, "filter.members": 10}
        printed = self.command(
            "run",
            *(f"--set={key}={value}" for key, value in keys.items()),
            "--set=filter.localization={sigma=3.0}",
        )
        nested = {
            "cycles": np.int64(20),
            "burn_in": 0,
            "model": {"spin_up_steps": 10},
            "filter": {"members": 10, "localization": {"sigma": 3.0}},
        }
        self.assertEqual(km.run(nested), printed)
        self.assertEqual(
            km.run("cycles = 5", set=keys | {"filter.localization.sigma": 3.0}).digest,
            printed["digest"],
        )
        with self.refused("filter.members"):
            km.run({"filter.member": 3})

    def test_diagnose_finds_the_variance_behind_analyses(self):
        path = EXAMPLES / "innovations.csv"
        self.assertEqual(
            km.diagnose(pd.read_csv(path, comment="#"))["groups"],
            self.command("diagnose", path)["groups"],
        )
        analyses = []
        for _ in range(100):
            truth, *members = self.random.standard_normal((31, 10))
            values = truth + 0.7 * self.random.standard_normal(10)
            values[0] = np.nan
            analyses.append(
                km.analyze(
                    members,
                    values,
                    0.49,
                    index=range(10),
                    member_axis=0,
                    radius=0,
                    groups=["gauge"] * 10,
                )
            )
        [group] = km.diagnose(analyses)["groups"]
        self.assertEqual((group["name"], group["count"]), ("gauge", 900))
        self.assertTrue(group["interval"][0] < 0.49 < group["interval"][1], group)

    def test_it_needs_only_numpy(self):
        code = f"""import sys
sys.modules.update(pandas=None, xarray=None, dask=None, typing_extensions=None)
import kalmanac as km
print(type(km.filter({MODEL!r}, {{"when": [0, 1], "Level, m": [1, None]}}).table).__name__)
print(type(km.analyze([[1, 2, 3]], [4], 1, index=[0]).innovations).__name__)"""
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        self.assertEqual(done.stdout.split(), ["dict", "dict"], done.stderr)

    def test_the_examples_in_the_docstrings(self):
        runner = doctest.DocTestRunner()
        for member in km, *(getattr(km, name) for name in km.__all__ if name != "__version__"):
            for test in doctest.DocTestFinder(recurse=False).find(member, globs={}):
                runner.run(test)
        self.assertEqual(runner.failures, 0)
        self.assertGreater(runner.tries, 25)

    def test_the_programs_of_the_manual(self):
        pages = "".join((PROJECT / page).read_text() for page in ("README.md", "docs/python.md"))
        blocks = re.findall(r"```python\n(.*?)```", pages, re.DOTALL)
        done = subprocess.run(
            [sys.executable, "-W", "error::UserWarning", "-c", "\n".join(blocks)],
            cwd=PROJECT / "examples/data",
            capture_output=True,
            text=True,
        )
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("digest", done.stdout)
