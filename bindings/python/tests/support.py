"""The command line that the package installs, and a dense Kalman filter to hold results against."""

import json
import subprocess
import sys
import tempfile
import unittest
import warnings
from pathlib import Path

import numpy as np

import kalmanac as km

PROJECT = Path(__file__).resolve().parents[3]
EXAMPLES = PROJECT / "examples" / "data"


class Case(unittest.TestCase):
    """A warning that a test does not expect fails it."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        catcher = warnings.catch_warnings()
        catcher.__enter__()
        self.addCleanup(catcher.__exit__, None, None, None)
        warnings.simplefilter("error", km.KalmanacWarning)
        self.random = np.random.default_rng(1)

    def command(self, *words):
        line = [sys.executable, "-m", "kalmanac", *map(str, words), "--json"]
        done = subprocess.run(line, cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def write(self, name, **columns):
        rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
        lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return name

    def save(self, name, array):
        np.save(self.folder / name, array)
        return name

    def refused(self, *parts):
        return self.assertRaisesRegex(km.BadInput, "(?s)" + ".*".join(parts))


def as_flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def kalman(forecast, operator, values, covariance, inflation=1.0):
    """The analysis mean and covariance."""
    prior = inflation * np.cov(forecast)
    gain = prior @ operator.T @ np.linalg.inv(operator @ prior @ operator.T + covariance)
    mean = forecast.mean(1)
    return mean + gain @ (values - operator @ mean), prior - gain @ operator @ prior
