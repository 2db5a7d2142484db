"""DAPPER's own filters on its Lorenz-96 benchmark, with and without its statistics."""

import copy
import time

import dapper
import dapper.da_methods
import dapper.mods
import dapper.tools.progressbar
import numpy as np
from dapper.mods.Lorenz96.sakov2008 import HMM

from numpy_etkf import Array

CYCLES = 100
VERSION: str = dapper.__version__


class Analyses:
    """Stands in for DAPPER's `Stats`, whose every call takes an SVD. It only keeps the analyses."""

    def __init__(self) -> None:
        self.ensembles: list[Array] = []
        # The ETKF writes a trace here. Its few products cannot be switched off.
        self.trHK: dict[int, float] = {}

    def assess(self, k: int, ko: int | None = None, faus: str = "a", *, E: Array) -> None:
        if ko is not None and faus == "a":
            self.ensembles.append(E.copy())

    def new_series(self, *_: object) -> None:
        pass

    def write(self, *_: object) -> None:
        pass

    def errors(self, truths: Array) -> Array:
        """The RMSE of each analysis."""
        means = np.mean(self.ensembles, axis=1)
        errors: Array = np.sqrt(np.mean((means - truths) ** 2, axis=1))
        return errors


class Benchmark:
    """The LETKF with 7 members, or else the ETKF with 40 and five steps in a cycle."""

    def __init__(self, *, is_local: bool, has_statistics: bool) -> None:
        dapper.tools.progressbar.disable_progbar = True
        self.is_local = is_local
        self.has_statistics = has_statistics
        self.turns = 0
        self.model = copy.copy(HMM)
        steps = 1 if is_local else 5
        self.model.tseq = dapper.mods.Chronology(0.05 / steps, dko=steps, Ko=CYCLES - 1, BurnIn=2)

    def turn(self) -> tuple[float, float]:
        """The seconds of a cycle, and the RMSE. Making the truth and noise is not timed."""
        # The same draws with and without statistics, so that both must give the same RMSE.
        self.turns += 1
        dapper.set_seed(self.turns)
        truth, observed = self.model.simulate()
        if self.is_local:
            # DAPPER's Gaspari-Cohn half-width is 1.82 times `loc_rad`.
            method = dapper.da_methods.LETKF(N=7, rot=True, infl=1.04, loc_rad=4)
        else:
            method = dapper.da_methods.EnKF("Sqrt", N=40, infl=1.01)
        assimilate = type(method).assimilate
        if not self.has_statistics:
            # The filter's own loop, without the wrapper that sets up `Stats`.
            assimilate = assimilate.__wrapped__
            method.stats = Analyses()

        start = time.perf_counter()
        assimilate(method, self.model, truth, observed)
        seconds = (time.perf_counter() - start) / CYCLES

        if self.has_statistics:
            method.stats.average_in_time()
            return seconds, float(method.avrgs.err.rms.a.val)
        times = self.model.tseq
        return seconds, float(method.stats.errors(truth[times.kko])[times.masko].mean())
