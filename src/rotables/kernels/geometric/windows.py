"""How long each array must be for geometric sizes, in either array library."""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.windows import LARGEST_SMALL_MEAN, needed_windows
from rotables.kernels.geometric.measures import (
    GeometricWindows,
    lowered,
    stocked_location,
    stocked_network,
)
from rotables.kernels.laws.size_bounds import highest_count, lowest_count

# NumPy and the kernel may round the end of a window differently.
_SPARE = 3


class LocationLengths(NamedTuple):
    """The ones of ``GeometricWindows`` that a single location has."""

    depot: AnyArray
    large: AnyArray
    lots: AnyArray
    depot_filled: AnyArray


def network_windows(
    xp: ModuleType, values: Mapping[str, AnyArray], method: str, policy: str
) -> GeometricWindows:
    """The least lengths for each system of a depot and bases."""
    network, depot, base, _ = lowered(xp, stocked_network(xp, values, policy))
    fewest, most = depot.span(xp)
    base_fewest, base_most = base.span(xp)
    # A random stock spreads the shortfall as a lot does.
    spread = network._replace(order_quantity=most - fewest + _SPARE)
    needed = needed_windows(xp, spread, most, base_most.max(0) + 1, method)
    base_filled = (base_most - base_fewest).max(0) + _SPARE
    return GeometricWindows(*needed[:5], depot.lot > 1, spread.order_quantity, base_filled)


def location_windows(
    xp: ModuleType, values: Mapping[str, AnyArray], policy: str
) -> LocationLengths:
    """The least lengths for each single location."""
    in_repair, on_order, position, _ = stocked_location(xp, values, policy)
    mean = in_repair + on_order
    dispersion = mean * values.get("demand_rate_cv", 0.0) ** 2
    seen = mean + dispersion
    fewest, most = position.no_higher_than_needed(xp, seen, dispersion).span(xp)
    is_large = mean > LARGEST_SMALL_MEAN
    variance = seen * (1 + dispersion)
    window = highest_count(xp, seen, variance, dispersion) + 1
    window -= is_large * lowest_count(xp, mean, variance)
    return LocationLengths(window, is_large, position.lot > 1, most - fewest + _SPARE)
