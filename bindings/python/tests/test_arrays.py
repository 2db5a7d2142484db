"""`analyze` on arrays."""

import multiprocessing
import os
import pickle
import signal
import threading
import unittest

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

import kalmanac as km
from support import Case, as_flags, kalman


def large_digest(_=None):
    forecast = np.random.default_rng(1).standard_normal((3000, 10))
    small = km.analyze(forecast[:100], [1.0], 1.0, index=[5], half_width=9)
    return small.digest, km.analyze(forecast, [1.0], 1.0, index=[5], half_width=900).digest


class Problem(Case):
    def setUp(self):
        super().setUp()
        self.forecast = self.random.standard_normal((30, 8))
        self.index = np.arange(1, 30, 3)
        self.values = self.random.standard_normal(10)
        self.variances = self.random.uniform(0.2, 1, 10)

    def analyze(self, ensemble=None, **keywords):
        keywords = {
            "values": self.values,
            "variances": self.variances,
            "index": self.index,
        } | keywords
        return km.analyze(self.forecast if ensemble is None else ensemble, **keywords)

    def from_command(self, forecast, *flags, **columns):
        columns = {"index": self.index, "value": self.values, "variance": self.variances} | columns
        files = (
            "--ensemble",
            self.save("e.npy", forecast),
            "--observations",
            self.write("o.csv", **columns),
        )
        return self.command("analyze", *files, "--out", "a.npy", *flags)


class Results(Problem):
    def test_it_is_the_kalman_filter(self):
        operator = self.random.standard_normal((10, 30))
        root = self.random.standard_normal((10, 14))
        found = km.analyze(
            self.forecast,
            self.values,
            observed=operator @ self.forecast,
            covariance=root @ root.T,
            inflation=1.1,
        )
        mean, covariance = kalman(self.forecast, operator, self.values, root @ root.T, 1.1)
        assert_allclose(found.mean, mean, atol=1e-10)
        assert_allclose(np.cov(found.ensemble), covariance, atol=1e-10)
        assert_allclose(found.innovations["analysis"], operator @ mean, atol=1e-10)

    def test_each_setting_gives_the_digest_of_the_command(self):
        self.values[2], self.values[4] = np.nan, 40
        for kind in np.float64, np.float32:
            for settings in [
                {},
                {"covariance_inflation": 1.05, "cross_correlation": 0.3, "rtps": 0.5, "reject": 4},
                {"half_width": 4, "period": 30, "rtpp": 0.2, "min": -1, "max": 1.5},
                {"sigma": 2, "numerics": 1},
                {"radius": 0},
            ]:
                forecast = self.forecast.astype(kind)
                printed = self.from_command(
                    forecast, f"--precision=f{8 * forecast.itemsize}", *as_flags(settings)
                )
                found = self.analyze(forecast, **settings)
                self.assertEqual(
                    (found.digest, found.cut), (printed["digest"], printed["cut"]), settings
                )
                self.assertEqual(
                    found.reasons, [one["reason"] or "" for one in printed["observations"]]
                )
                self.assertEqual(
                    (found.ensemble.dtype, km.digest(found.ensemble)), (kind, found.digest)
                )

    def test_places_in_a_table_give_the_digest_of_the_command(self):
        for first, second in ("lat", "lon"), ("x", "y"):
            places = {
                first: self.random.uniform(-20, 20, 30),
                second: self.random.uniform(170, 190, 30),
                "z": self.random.uniform(100, 900, 30),
            }
            settings = {
                "half_width": 900 if first == "lat" else 9,
                "vertical_half_width": 0.8,
                "vertical_scale": "log",
            }
            printed = self.from_command(
                self.forecast, "--coordinates", self.write("c.csv", **places), *as_flags(settings)
            )
            table = pd.read_csv(self.folder / "o.csv", dtype=str).astype(float)
            found = km.analyze(self.forecast, table, coordinates=pd.DataFrame(places), **settings)
            self.assertEqual(found.digest, printed["digest"])
        self.assertEqual(
            self.analyze(coordinates=np.column_stack(list(places.values())), **settings).digest,
            found.digest,
        )

    def test_no_layout_or_container_changes_a_bit(self):
        expected = self.analyze(half_width=5)
        before = self.forecast.copy()
        frozen = self.forecast.copy()
        frozen.flags.writeable = False
        cube = self.forecast.reshape(5, 6, 8)
        for ensemble, axis in [
            (self.forecast.T.copy(), 0),
            (self.forecast.T, 0),
            (np.asfortranarray(self.forecast), 1),
            (np.repeat(self.forecast, 2, axis=1)[:, ::2], -1),
            (self.forecast[::-1].copy()[::-1], -1),
            (self.forecast.astype(">f8"), -1),
            (frozen, -1),
            (self.forecast.tolist(), -1),
            (pd.DataFrame(self.forecast), -1),
            (np.asfortranarray(cube), -1),
            (np.moveaxis(cube, -1, 0).copy(), 0),
            (np.moveaxis(cube, -1, 1).copy(), 1),
        ]:
            found = self.analyze(ensemble, member_axis=axis, half_width=5)
            self.assertEqual(found.digest, expected.digest)
            assert_array_equal(
                np.moveaxis(np.asarray(found.ensemble), axis, -1).reshape(30, 8), expected.ensemble
            )
        assert_array_equal(self.forecast, before)
        whole = np.arange(240).reshape(30, 8) ** 2 % 17
        self.assertEqual(self.analyze(whole).digest, self.analyze(whole.astype(float)).digest)

    def test_gaps_pass_through_as_in_the_command(self):
        self.forecast[[4, 9]] = np.nan
        printed = self.from_command(self.forecast, "--half-width=5")
        masked = np.ma.masked_equal(np.nan_to_num(self.forecast, nan=-999), -999)
        for ensemble in self.forecast, masked:
            found = self.analyze(ensemble, half_width=5)
            self.assertEqual((found.digest, found.masked), (printed["digest"], 2))
            self.assertEqual(found.reasons[1], "on land or another masked point")
        assert_array_equal(found.ensemble.mask, masked.mask)
        assert_array_equal(found.ensemble.data[4], -999)

        self.forecast[0, 3] = np.inf
        with self.assertWarnsRegex(km.KalmanacWarning, "variable 0") as caught:
            assert_array_equal(self.analyze().ensemble[0], self.forecast[0])
        self.assertEqual(caught.filename, __file__)

    def test_slabs_threads_and_parts_change_no_bit(self):
        forecast = self.random.standard_normal((40_000, 8))
        self.index = self.random.choice(40_000, 10, replace=False)
        for settings in {"half_width": 3000.0, "rtps": 0.3}, {}:
            expected = self.from_command(forecast, *as_flags(settings))["digest"]
            for ensemble, axis, threads in (forecast.copy(), 1, 1), (forecast.T.copy(), 0, 3):
                found = self.analyze(
                    ensemble, member_axis=axis, in_place=True, threads=threads, **settings
                )
                self.assertIs(found.ensemble, ensemble)
                self.assertEqual(
                    (found.digest, km.digest(ensemble, member_axis=axis)), (expected, expected)
                )

            parts = []
            for rows in np.split(np.arange(40_000), [100, 100, 25_000]):
                places = (
                    {"coordinates": rows, "observation_coordinates": self.index} if settings else {}
                )
                part = self.analyze(
                    forecast[rows],
                    index=None,
                    observed=forecast[self.index],
                    part=True,
                    **places,
                    **settings,
                )
                self.assertTrue(part.used.all())
                parts.append(part.ensemble)
            self.assertEqual(km.digest(np.concatenate(parts)), expected)

    def test_a_result_prints_and_pickles(self):
        found = self.analyze(groups=["<b>"] * 10)
        self.assertIn("10 of 10 used", repr(found))
        self.assertIn(found.digest, found._repr_html_())
        self.assertEqual(repr(pickle.loads(pickle.dumps(found))), repr(found))


class Refusals(Problem):
    def test_each_mistake_is_named_and_changes_nothing(self):
        before = self.forecast.copy()
        self.analyze(before.copy(), in_place=True)
        observed = self.forecast[self.index]
        for keywords, parts in [
            ({"index": self.index + 2}, ["observation 9", "30", "0 to 29"]),
            ({"index": self.index - 2}, ["observation 0", "-1"]),
            ({"index": self.index + 0.5}, ["index", "whole"]),
            ({"index": self.index > 3}, ["index", "flatnonzero"]),
            ({"index": self.index[1:]}, ["index", "9", "10"]),
            ({"index": None}, ["index", "observed"]),
            ({"member_axis": 0}, ["transposed"]),
            ({"member_axis": 2}, ["member_axis"]),
            ({"values": self.values[:, None]}, ["values", "shape"]),
            ({"values": self.values * np.inf}, ["observation 0", "infinite"]),
            ({"values": self.values * 1j}, ["values", "complex"]),
            ({"values": ["a"] * 10}, ["values", "real numbers"]),
            ({"variances": 0}, ["observation 0", "variance"]),
            ({"variances": None}, ["variances"]),
            ({"variances": [1, 2]}, ["variances", "2", "10"]),
            ({"covariance": -np.eye(10)}, ["positive definite"]),
            ({"index": None, "observed": observed.T}, ["observed", "transposed"]),
            ({"index": None, "observed": observed, "sigma": 3}, ["where they are"]),
            ({"coordinates": np.arange(30)}, ["no width"]),
            ({"coordinates": np.arange(8), "sigma": 3}, ["8 points", "transposed"]),
            ({"coordinates": np.zeros((2, 30)), "sigma": 3}, ["transposed"]),
            ({"coordinates": np.full(30, np.nan), "sigma": 3}, ["variable 0", "NaN"]),
            ({"coordinates": {"lat": np.full(30, 99), "lon": np.zeros(30)}, "sigma": 3}, ["pole"]),
            ({"vertical_half_width": 1}, ["levels"]),
            ({"halfwidth": 3}, ["did you mean `half_width`"]),
            ({"half_width": -3}, ["half_width", "above 0"]),
            ({"sigma": "wide"}, ["sigma", "no number"]),
            ({"sigma": 3, "radius": 3}, ["radius", "sigma"]),
            ({"min": 1, "max": 0}, ["above"]),
            ({"rtbp": 0.5}, ["rapid"]),
            ({"part": True}, ["observed"]),
            ({"self_tuning": "state.json"}, ["SelfTuner"]),
        ]:
            with self.subTest(keywords=list(keywords)), self.refused(*parts):
                self.analyze(in_place=True, **keywords)
            assert_array_equal(self.forecast, before)

    def test_an_ensemble_that_cannot_be_used(self):
        failed, huge = self.forecast.copy(), self.forecast.astype(np.float32)
        failed[5:, 3], huge[7, 2] = np.nan, 9.97e36
        for ensemble, parts in [
            (failed, ["member 3", "failed"]),
            (huge, ["entry 7 of member 2", "too large"]),
            (self.forecast[:, :1], ["1 members"]),
            (self.forecast[:, 0], ["shape"]),
            (np.zeros((30, 5000)), ["5000 members", "transposed"]),
        ]:
            with self.refused(*parts):
                self.analyze(ensemble)
        with self.assertWarnsRegex(km.KalmanacWarning, "transposed"):
            self.analyze(self.random.standard_normal((30, 200)))

    def test_what_cannot_be_overwritten(self):
        frozen = self.forecast.copy()
        frozen.flags.writeable = False
        for ensemble, part in [
            (frozen, "read-only"),
            (self.forecast[:, ::2], "strided"),
            (self.forecast.astype(int), "int"),
            (self.forecast.astype(">f8"), "type"),
            (self.forecast.tolist(), "list"),
            (np.ma.masked_array(self.forecast), "MaskedArray"),
        ]:
            with self.refused("in_place", part):
                self.analyze(ensemble, in_place=True)


class Process(Problem):
    @unittest.skipUnless(hasattr(os, "fork"), "there is no fork")
    def test_a_child_of_fork_does_not_wait_for_its_parents_threads(self):
        expected = large_digest()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            self.assertEqual(pool.map_async(large_digest, range(2)).get(120), [expected] * 2)
            self.assertFalse(
                pool.apply_async(
                    km.run, [{"cycles": 3, "burn_in": 0, "model.spin_up_steps": 0}]
                ).get(120)["warnings"]
            )

    def test_another_thread_runs_and_ctrl_c_ends_the_work(self):
        """The timer needs the GIL, and neither call would end for many minutes."""
        # A shell's background job starts with the signal ignored.
        earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
        self.addCleanup(signal.signal, signal.SIGINT, earlier)
        forecast = self.random.standard_normal((4_000_000, 4))
        index = np.arange(0, 4_000_000, 200)
        calls = [
            lambda: km.run({"cycles": 10**9}),
            lambda: km.analyze(forecast, np.zeros(len(index)), 1.0, index=index, half_width=4e4),
        ]
        for call in calls:
            threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
            self.assertRaises(KeyboardInterrupt, call)
