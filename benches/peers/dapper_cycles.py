"""DAPPER's own filters on its Lorenz-96 benchmark, with the statistics that it keeps."""

import copy
import time

import dapper
import dapper.da_methods
import dapper.mods
import dapper.tools.progressbar
from dapper.mods.Lorenz96.sakov2008 import HMM

CYCLES = 100
VERSION: str = dapper.__version__


class Benchmark:
    """The LETKF with 7 members, or else the ETKF with 40 and five steps in a cycle."""

    def __init__(self, is_local: bool) -> None:
        dapper.tools.progressbar.disable_progbar = True
        dapper.set_seed(1)
        self.is_local = is_local
        self.model = copy.copy(HMM)
        steps = 1 if is_local else 5
        self.model.tseq = dapper.mods.Chronology(0.05 / steps, dko=steps, Ko=CYCLES - 1, BurnIn=2)

    def turn(self) -> tuple[float, float]:
        """The seconds of a cycle, and the RMSE. Making the truth and noise is not timed."""
        truth, observed = self.model.simulate()
        if self.is_local:
            # DAPPER's Gaspari-Cohn half-width is 1.82 times `loc_rad`.
            method = dapper.da_methods.LETKF(N=7, rot=True, infl=1.04, loc_rad=4)
        else:
            method = dapper.da_methods.EnKF("Sqrt", N=40, infl=1.01)
        start = time.perf_counter()
        method.assimilate(self.model, truth, observed)
        seconds = (time.perf_counter() - start) / CYCLES
        method.stats.average_in_time()
        return seconds, float(method.avrgs.err.rms.a.val)
