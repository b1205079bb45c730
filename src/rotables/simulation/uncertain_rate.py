"""Runs of a system whose rates share one gamma factor."""

import numpy as np
from scipy import special

from rotables.simulation.replication import Pace, Run
from rotables.simulation.stock_point import Observed, Period, Tally, stacked
from rotables.simulation.system import System

STRATA = 12
# An ordering cycle lasts in inverse proportion to the factor, which must therefore not be 0.
_LEAST_FACTOR = 1e-6


def over_factors(run: Run, pace: Pace) -> Run:
    """A run made of one in each stratum of the factor. Strata narrow towards its upper tail.

    The chance of a larger factor is u³, for one u in each equal part of [0, 1]. So the stratum's
    run has the weight 3u² / STRATA.
    """

    def stratified(rng: np.random.Generator, system: System, period: Period) -> Observed:
        u = (np.arange(STRATA) + rng.random(STRATA)) / STRATA
        runs = []
        for factor in _factors(rng, system, u**3):
            # An ordering cycle is longer at a low rate, and the start must be even over whole ones.
            later = (4 - 2 * rng.random()) * pace.cycle / factor.min()
            scaled = system.copy()
            scaled["demand_rate"] = system["demand_rate"] * factor
            runs.append(run(rng, scaled, Period(period.start + later, period.end + later)))
        return _weighted(runs, 3 * u**2 / STRATA)

    return stratified


def _factors(rng: np.random.Generator, system: System, tail: np.ndarray) -> np.ndarray:
    """Gamma factors at [stratum, stream], each with this chance of a larger one."""
    shape = np.maximum(np.atleast_1d(system["demand_rate_cv"]), 1e-9) ** -2
    # Where parts have a factor each, only the first part's is stratified.
    tails = np.column_stack([tail, rng.random((STRATA, len(shape) - 1))])
    factors = np.maximum(special.gammainccinv(shape, tails) / shape, _LEAST_FACTOR)
    return factors[:, system.get("factor_of_stream", [0])]


def _weighted(runs: list[Observed], weights: np.ndarray) -> Observed:
    tallies = {}
    for name in runs[0].tallies:
        amount, out_of = stacked([observed.tallies[name] for observed in runs])
        tallies[name] = Tally(np.tensordot(weights, amount, 1), np.tensordot(weights, out_of, 1))
    return Observed(tallies, sum(observed.requisitions for observed in runs))
