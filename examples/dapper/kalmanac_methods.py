"""Kalmanac's ETKF and LETKF as methods of DAPPER.

    xps += KalmanacETKF(N=24, infl=1.013, rot=True)
    xps += KalmanacLETKF(N=7, infl=1.04, rot=True, loc_rad=4, period=40)

Run as a program, it holds them against the scores that DAPPER publishes for Lorenz-96.
"""

import sys
from statistics import median
from typing import Any

import dapper
import numpy as np
from dapper.da_methods.ensemble import add_noise, ens_method, post_process
from dapper.tools import progressbar
from numpy.typing import ArrayLike

import kalmanac as km

# DAPPER's Gaspari–Cohn taper has this half-width for each unit of `loc_rad`.
HALF_WIDTH = 1.82


def cycle(method: Any, model: Any, observations: Any, **settings: Any) -> None:
    """DAPPER moves the members, inflates and rotates them, and keeps the statistics."""
    members = model.X0.sample(method.N)
    method.stats.assess(0, E=members)
    for step, count, time, dt in progressbar.progbar(model.tseq.ticker):
        members = model.Dyn(members, time - dt, dt)
        members = add_noise(members, dt, model.Dyn.noise, method.fnoise_treatm)
        if count is not None:
            method.stats.assess(step, count, "f", E=members)
            sensors = model.Obs(count)
            errors = sensors.noise.C
            is_diagonal = errors.kind == "diag"
            members = km.analyze(
                members,
                observations[count],
                errors.diag if is_diagonal else None,
                covariance=None if is_diagonal else errors.full,
                observed=sensors(members),
                member_axis=0,
                **settings,
            ).ensemble
            members = post_process(members, method.infl, method.rot)
        method.stats.assess(step, count, E=members)


@ens_method
class KalmanacETKF:
    N: int

    def assimilate(self, HMM: Any, xx: Any, yy: Any) -> None:
        cycle(self, HMM, yy)


@ens_method
class KalmanacLETKF:
    """DAPPER's localizers hide their coordinates, so these are given here, as for `analyze`.

    By default the variables lie at 0, 1, 2, …, and each is observed.
    """

    N: int
    loc_rad: float
    period: float = 0
    coordinates: ArrayLike | None = None
    observation_coordinates: ArrayLike | None = None

    def assimilate(self, HMM: Any, xx: Any, yy: Any) -> None:
        variables = np.arange(HMM.Nx) if self.coordinates is None else self.coordinates
        own = self.observation_coordinates
        places = {
            "coordinates": variables,
            "observation_coordinates": variables if own is None else own,
        }
        cycle(self, HMM, yy, half_width=HALF_WIDTH * self.loc_rad, period=self.period, **places)


def score(method: Any, model: Any, seed: int) -> float:
    dapper.set_seed(seed)
    method.assimilate(model, *model.simulate())
    method.stats.average_in_time()
    return float(method.avrgs.err.rms.a.val)


def main() -> int:
    from dapper.mods.Lorenz96.sakov2008 import HMM

    progressbar.disable_progbar = True
    HMM.tseq.Ko = 3000
    # DAPPER's decorator gives them their arguments, which a type checker cannot see.
    etkf: Any = KalmanacETKF
    letkf: Any = KalmanacLETKF
    published = [
        (etkf(N=24, infl=1.013, rot=True), 0.18),
        (letkf(N=7, infl=1.04, rot=True, loc_rad=4, period=40), 0.22),
    ]
    agree = True
    for method, expected in published:
        scores = [score(method, HMM, seed) for seed in range(1, 6)]
        agree &= abs(median(scores) - expected) <= 0.02
        name, each = type(method).__name__, np.round(scores, 3)
        print(f"{name}: RMSE {median(scores):.3f}, published {expected}; seeds: {each}")
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
