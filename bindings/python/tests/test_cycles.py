"""What keeps state from one call to the next."""

import pickle
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import kalmanac as km
from support import Case, as_flags, kalman

TURN = np.array([[0.9, 0.3, 0], [-0.3, 0.9, 0], [0.1, 0, 0.8]])


def turn(state):
    return TURN @ state


def again(kept):
    return pickle.loads(pickle.dumps(kept))


class Cycles(Case):
    def test_a_cycler_is_the_kalman_filter_in_each_of_its_forms(self):
        start = self.random.standard_normal((3, 6))
        cyclers = [
            km.Cycler(start, turn),
            km.Cycler(start, turn, vectorized=True),
            km.Cycler(start.T, turn, member_axis=0),
        ]
        mean, covariance = start.mean(1), np.cov(start)
        for value in self.random.standard_normal(5):
            mean, covariance = TURN @ mean, TURN @ covariance @ TURN.T
            gain = covariance[0] / (covariance[0, 0] + 0.5)
            mean, covariance = (
                mean + gain * (value - mean[0]),
                covariance - np.outer(gain, covariance[0]),
            )
            cyclers = [again(cycler) for cycler in cyclers]
            for cycler in cyclers:
                assert_allclose(
                    cycler.step([value], 0.5, observe=lambda state: state[:1]).mean, mean
                )
        assert_allclose(np.cov(cyclers[0].ensemble), covariance)

    def test_the_models_own_exception_arrives_as_itself_and_changes_nothing(self):
        mine = ZeroDivisionError("mine")

        def failing(state):
            state[:] = 0
            raise mine

        start = self.random.standard_normal((3, 6))
        cycler = km.Cycler(start, failing)
        with self.assertRaises(ZeroDivisionError) as caught:
            cycler.forecast()
        self.assertIs(caught.exception, mine)
        for cycler.model, kind, part in [
            (lambda state: state * np.nan, km.Failure, "member 0"),
            (lambda state: state[:2], km.BadInput, "shape"),
            (lambda state: None, km.BadInput, "None"),
            (turn, km.BadInput, "index is 3"),
        ]:
            self.assertRaisesRegex(kind, part, cycler.step, [1.0], 1.0, index=[3])
            assert_array_equal(cycler.ensemble, start)

    def test_a_tuner_follows_the_command_through_pickles(self):
        tuner, groups = km.SelfTuner(0.1, 1.02), ["ship", "buoy"] * 6
        for _ in range(4):
            forecast, values = (
                self.random.standard_normal((24, 7)),
                2 * self.random.standard_normal(12),
            )
            table = {
                "index": np.arange(12) * 2,
                "value": values,
                "variance": [0.5] * 12,
                "group": groups,
            }
            files = (
                "--ensemble",
                self.save("e.npy", forecast),
                "--observations",
                self.write("o.csv", **table),
            )
            flags = as_flags(
                {"self_tuning": "s.json", "cross_correlation": 0.1, "inflation": 1.02, "sigma": 4}
            )
            printed = self.command("analyze", *files, "--out", "a.npy", *flags)
            self.assertEqual(
                km.analyze(forecast, table, sigma=4, self_tuning=tuner).digest, printed["digest"]
            )
            tuner = again(tuner)
        self.assertEqual(
            tuner.groups, {one.pop("name"): one for one in printed["self_tuning"]["groups"]}
        )
        self.assertIn("group ship", repr(tuner))
        with self.refused("the tuner chooses"):
            km.analyze(forecast, table, inflation=1.1, self_tuning=tuner)

    def test_the_online_covariance_is_the_windows_mean_product(self):
        online, products = km.OnlineCovariance(window=30), []
        for _ in range(40):
            found = km.analyze(
                0.3 * self.random.standard_normal((2, 9)),
                self.random.standard_normal(2),
                1.0,
                index=[0, 1],
            )
            online = again(online)
            online.learn(found)
            table = found.innovations
            products.append(
                np.outer(table.observation - table.analysis, table.observation - table.forecast)
            )
            self.assertEqual(online.covariance is None, len(products) < 30)
        expected = np.sum(products[-30:], axis=0) / 29
        assert_allclose(online.covariance, (expected + expected.T) / 2)

    def test_the_rapid_update_follows_the_command_and_the_kalman_filter(self):
        start = self.random.standard_normal((3, 6))
        forecast = np.stack([np.linalg.matrix_power(TURN, step) @ start for step in range(4)])
        table = {
            "time": [1, 1, 2],
            "index": [0, 2, 1],
            "value": [0.5, -1, 2],
            "variance": [0.3, 1, 2],
        }
        files = (
            "--forecast",
            self.save("f.npy", forecast),
            "--observations",
            self.write("o.csv", **table),
        )
        for count, settings in enumerate(
            [{"rtbp": 0.3, "rtbf": 0.1, "half_width": 1.5, "min": -1}, {}]
        ):
            printed = self.command(
                "update", *files, "--state", f"{count}.json", "--out", "u.npy", *as_flags(settings)
            )
            rapid = km.RapidUpdate(forecast.swapaxes(1, 2), member_axis=1, **settings)
            rapid.update(1, [0.5, -1], [0.3, 1], index=[0, 2])
            after_one, rapid = rapid.forecast(3), again(rapid)
            rapid.update(2, [2], 2, index=[1])
            self.assertEqual(rapid.digest, printed["digest"])
            assert_array_equal(rapid.forecast().swapaxes(1, 2), np.load(self.folder / "u.npy"))
        mean, _ = kalman(forecast[1], np.eye(3)[[0, 2]], [0.5, -1], np.diag([0.3, 1]))
        assert_allclose(after_one.mean(0), TURN @ TURN @ mean)
        for time in 2, 4, -1:
            with self.refused(f"time {time}", "passed"):
                rapid.update(time, [2], 2, index=[1])
        self.assertEqual(rapid.digest, printed["digest"])

    def test_sensitivities_match_the_real_change_and_finite_differences(self):
        start, truth = self.random.standard_normal((3, 8)), self.random.standard_normal(3)
        values, variances = self.random.standard_normal(3), np.array([0.5, 1, 2])
        values[1] = np.nan

        def error(variances, inflation=1.0):
            found = km.analyze(start, values, variances, index=[0, 1, 2], inflation=inflation)
            return np.sum((TURN @ found.mean - truth) ** 2)

        for settings in {}, {"radius": 9}:
            analysis = again(km.analyze(start, values, variances, index=[0, 1, 2], **settings))
            previous = TURN @ start.mean(1)
            found = km.sensitivity(analysis, TURN @ analysis.ensemble, truth, previous=previous)
            change = error(variances) - np.sum((previous - truth) ** 2)
            assert_allclose([found.change, found.impacts.sum()], change)
            slopes = [
                (error(variances * (1 + 1e-7 * one)) - error(variances)) / 1e-7 for one in np.eye(3)
            ]
            assert_allclose(found.to_variances, slopes, atol=1e-5)
            assert_allclose(
                found.to_inflation,
                (error(variances, 1 + 1e-7) - error(variances)) / 1e-7,
                atol=1e-5,
            )
        with self.refused("verifying", "3 variables"):
            km.sensitivity(analysis, analysis.ensemble, truth[:2])

    def test_pickles_of_format_1_go_on_with_their_bits(self):
        """The file is never edited. It holds each class, and the digests that they went on to."""
        kept = pickle.loads((Path(__file__).parent / "format-1.pickle").read_bytes())
        self.assertEqual(go_on(kept), kept["digests"])
        with self.refused("later version"):
            km.SelfTuner().__setstate__({"format": 2})


def go_on(kept):
    step = kept["cycler"].step([0.5, 1.0], 1.0, index=[0, 1])
    kept["online"].learn(step)
    kept["rapid"].update(2, [1.0], 1.0, index=[0])
    found = km.sensitivity(kept["analysis"], kept["analysis"].ensemble, [0.0, 0.0, 0.0])
    printed = [repr(kept[name]).splitlines()[-1] for name in ("run", "filtered")]
    return [
        step.digest,
        km.digest(kept["online"].covariance),
        kept["rapid"].digest,
        found.to_inflation,
        *printed,
    ]


class Sharing(Case):
    def setUp(self):
        super().setUp()
        self.forecast = self.random.standard_normal((5, 4))

    def test_a_model_may_return_the_same_buffer_each_time(self):
        buffer = np.empty(5)
        cycler = km.Cycler(self.forecast, lambda state: np.multiply(state, 2, out=buffer))
        np.testing.assert_array_equal(cycler.forecast(), 2 * self.forecast)

    def test_an_analysis_keeps_the_coordinates_that_it_had(self):
        places = np.arange(5.0)
        analysis = km.analyze(self.forecast, [1], 1, index=[2], coordinates=places, half_width=2)
        arguments = analysis, analysis.ensemble, np.zeros(5)
        before = km.sensitivity(*arguments).to_variances
        places *= 10
        np.testing.assert_array_equal(km.sensitivity(*arguments).to_variances, before)

    def test_what_a_failed_step_could_not_undo_is_refused(self):
        cycler = km.Cycler(self.forecast, np.copy, online=km.OnlineCovariance(5))
        cycler.step([1], 1, index=[2])
        with self.refused("in_place"):
            cycler.step([1], 1, index=[2], in_place=True)
        with self.refused("online", "self_tuning"):
            cycler.step([1], 1, index=[2], self_tuning=km.SelfTuner())
