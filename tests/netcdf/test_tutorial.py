"""The tutorial finds its mis-stated sensor."""

import os
import subprocess
import sys

import numpy as np

from support import PROGRAM, PROJECT, Case


class Tutorial(Case):
    def cycle(self, *arguments):
        """The mean error of its last ten days."""
        script = PROJECT / "examples/sea/cycle.sh"
        environment = {**os.environ, "PYTHON": sys.executable, "KALMANAC": PROGRAM}
        printed = subprocess.check_output([script, *arguments], env=environment, text=True)
        errors = [
            float(line.split()[-1]) for line in printed.splitlines() if line.startswith("day")
        ]
        self.assertEqual(len(errors), 30)
        return np.mean(errors[-10:])

    def test_the_ships_are_found_out_and_tuning_repairs_the_harm(self):
        plain = self.cycle("plain")
        buoys, ships = self.succeed("diagnose plain/innovations.csv")["groups"]
        self.assertGreater(ships["interval"][0], 5 * ships["stated_variance"])
        self.assertLess(buoys["interval"][1], 2 * buoys["stated_variance"])

        self.assertLess(self.cycle("tuned", "--self-tuning", "tuning.json"), 0.9 * plain)
        buoys, ships = self.succeed("diagnose tuned/innovations.csv")["groups"]
        self.assertAlmostEqual(buoys["stated_variance"] / 0.04, 1, delta=0.2)
        self.assertAlmostEqual(ships["stated_variance"] / 0.64, 1, delta=0.2)
