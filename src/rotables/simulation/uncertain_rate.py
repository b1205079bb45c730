"""Runs of a system whose rates share one gamma factor."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from rotables.batch.loop import pad_stack
from rotables.simulation.replication import Pace, Run
from rotables.simulation.stock_point import Period, Tally

STRATA = 12
_LEAST_FACTOR = 1e-6


def over_factors(run: Run, pace: Pace) -> Run:
    """A run made of one in each stratum of the factor. Strata narrow towards its upper tail."""

    def stratified(
        rng: np.random.Generator, system: Mapping[str, Any], period: Period
    ) -> tuple[dict[str, Tally], int]:
        shape = np.maximum(np.atleast_1d(system["demand_rate_cv"]), 1e-9) ** -2
        above = (np.arange(STRATA) + rng.random(STRATA)) / STRATA
        # Where parts have a factor each, only the first part's is stratified.
        tails = np.column_stack([above**3, rng.random((STRATA, len(shape) - 1))])
        factors = np.maximum(special.gammainccinv(shape, tails) / shape, _LEAST_FACTOR)
        factors = factors[:, system.get("factor_of_stream", [0])]
        runs = []
        for factor in factors:
            # An ordering cycle is longer at a low rate, and the start must be even over whole ones.
            later = (4 - 2 * rng.random()) * pace.cycle / factor.min()
            scaled = {**system, "demand_rate": system["demand_rate"] * factor}
            runs.append(run(rng, scaled, Period(period.start + later, period.end + later)))

        def pooled(name: str, part: int) -> np.ndarray:
            values = pad_stack([tallies[name][part] for tallies, _ in runs])
            return np.tensordot(3 * above**2 / STRATA, values, 1)

        tallies = {name: (pooled(name, 0), pooled(name, 1)) for name in runs[0][0]}
        return tallies, sum(count for _, count in runs)

    return stratified
