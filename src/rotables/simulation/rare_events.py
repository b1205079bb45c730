"""How far an event that the runs missed could move each measure.

The spread between runs says nothing of an event that none of them saw, and too little of one that
few saw. So each half-width also allows for a few more events, of the size worked out here.
"""

import numpy as np

from rotables.batch.systems import Arrays
from rotables.simulation.system import System

# In quadrature with Student's half-width, this many follow the Poisson law's 97.5% upper limit,
# which lies 3.7, 4.6 and 5.2 above counts of 0, 1 and 2.
UNSEEN_EVENTS = 4.5
# A long pipeline that just passes its stock stays there briefly, but by many units: on average
# about this share of its standard deviation, over the settling time.
_EXCURSION = 1 / 40


def event_sizes(
    system: System, unit_rates: np.ndarray, duration: float, length: float
) -> dict[str, np.ndarray]:
    """What one event adds to each measure of a run. It lasts at most for the ``duration``."""
    lumps = _lump_sizes(system) * (unit_rates > 0)
    sent = unit_rates * (1 - system.get("base_repair_fraction", 0))
    pooled = _at_one_place(sent.sum(), lumps[sent > 0].max(initial=0), duration, length)
    scraps = (sent * system.get("condemnation_fraction", 0)).any()
    sizes = {"order_rate": np.array(scraps / length)}
    sizes |= {
        f"{law}_pmf": pooled["pipeline_pmf"] for law in ("in_repair", "drawdown", "shortfall")
    }
    if "base_stock" not in system:
        return sizes | pooled | {"in_repair": pooled["on_hand"]}
    sizes |= {f"depot_{name}": pooled[name] for name in ("backorders", "fill_rate", "on_hand")}
    orders = _at_one_place(sent, lumps * (sent > 0), duration, length)
    return {
        **sizes,
        **_at_one_place(unit_rates, lumps, duration, length),
        "depot_in_repair": pooled["on_hand"],
        "depot_wait_mean": orders["waiting_time"],
        "depot_wait_quantile": orders["waiting_time"],
        "depot_wait_probability": orders["fill_rate"],
    }


def _at_one_place(
    unit_rate: np.ndarray, lump: np.ndarray, duration: float, length: float
) -> Arrays:
    """What one shortage adds, at a stock point with this rate of units and size of requisition."""
    time_share = (lump > 0) * duration / length
    units = lump + _EXCURSION * np.sqrt(unit_rate * duration * lump)
    unit_share = units / np.maximum(unit_rate * length, 1e-300)
    return {
        **dict.fromkeys(("backorders", "on_hand", "pipeline_mean"), units * time_share),
        **dict.fromkeys(("in_stock_probability", "no_backorder_probability"), time_share),
        "pipeline_pmf": time_share[..., None],
        "pipeline_variance": units**2 * time_share,
        "fill_rate": unit_share,
        "waiting_time": unit_share * duration,
    }


def _lump_sizes(system: System) -> np.ndarray:
    """For each stream, the mean size of the requisition that a unit comes in."""
    lumps = np.ones_like(system["demand_rate"]) * system.get("variance_to_mean", 1)
    if "order_size" not in system:
        return lumps
    sizes = np.arange(1, system["order_size"].shape[-1] + 1)
    return lumps * (system["order_size"] @ sizes**2) / (system["order_size"] @ sizes)
