"""How long each array of a two-echelon kernel must be, so that no mass that counts is lost."""

from types import ModuleType
from typing import NamedTuple

from rotables.batch.arrays import AnyArray
from rotables.kernels.echelons.network import Network
from rotables.kernels.laws.size_bounds import DISPERSION_MARGIN, highest_count, lowest_count

# Up to here, products of ratios and their gradients stay far from overflow.
LARGEST_SMALL_MEAN = 256


class Windows(NamedTuple):
    """Static array lengths for a two-echelon kernel. Get them from ``two_echelon_windows``."""

    depot: int
    """Counts of the depot's pipeline."""
    backorders: int
    """Counts of the depot's backorders."""
    local: int
    """Counts of a base's own pipeline, or of its whole pipeline in an approximation."""
    levels: int
    """Probabilities kept of a base's whole pipeline."""
    large: int
    """1 to start windows near the mean and work in logarithms, else 0."""
    lots: int
    """1 if the depot may order more than one unit at a time, else 0."""
    on_order: int = 0
    """Counts of the depot's units on order. Needed only with limited repair lines."""


def _width(xp: ModuleType, variance: AnyArray, dispersion: AnyArray = 0.0) -> AnyArray:
    return 2 * highest_count(xp, 0.0, variance) + xp.ceil(DISPERSION_MARGIN * dispersion) + 1


def needed_windows(
    xp: ModuleType,
    network: Network,
    depot_stock: AnyArray,
    base_stock: AnyArray,
    method: str,
    *,
    from_zero: bool = False,
) -> Windows:
    """The least lengths for each system, as arrays. ``base_stock`` is the highest of any base."""
    mean, spare = network.depot_mean, network.order_quantity - 1
    share, local_mean = network.share.max(0), network.local_mean.max(0)
    queue_mean, longest_queue = _queue_bounds(xp, network)
    variance, dispersion = local_mean, 0.0
    if method != "exact":
        # Upper bounds on the moments of a base's whole pipeline.
        short = xp.maximum(mean + spare - depot_stock, 0) + xp.sqrt(mean) / 2 + queue_mean
        variance = local_mean = local_mean + share * short
    if method == "vari_metric":
        variance = variance + share**2 * (mean + spare * (spare + 2) / 12 + 2 * queue_mean**2)
        dispersion = share * (xp.sqrt(mean) + spare + 2 * queue_mean)

    large = xp.maximum(mean + spare + longest_queue, local_mean) > LARGEST_SMALL_MEAN
    shifted = large & (not from_zero)
    first = xp.where(shifted, lowest_count(xp, mean, mean), 0.0)
    end, on_order = highest_count(xp, mean, mean) + spare + 1, xp.zeros_like(mean)
    if network.servers is not None:
        work, ordered = network.in_repair, network.on_order
        on_order = highest_count(xp, ordered, ordered) + 1
        end = xp.maximum(highest_count(xp, work, work), longest_queue) + on_order + spare
        first = lowest_count(xp, work, work) + lowest_count(xp, ordered, ordered)
        first = xp.where(shifted, first, 0.0)
    backorders = xp.maximum(end - xp.maximum(depot_stock, first), 1)
    local = highest_count(xp, local_mean, variance, dispersion) + 1
    support = local = xp.where(shifted, xp.minimum(local, _width(xp, variance, dispersion)), local)
    if method == "exact":
        certain = share * xp.maximum(first - depot_stock, 0)
        support = support + highest_count(xp, share * backorders, share * backorders)
        support = support + xp.where(certain > 0, _width(xp, certain), 0.0)
    levels = xp.minimum(base_stock + 1, support)
    return Windows(end - first, backorders, local, levels, large, spare > 0, on_order)


def _queue_bounds(xp: ModuleType, network: Network) -> tuple[AnyArray, AnyArray]:
    """Upper bounds on the mean queue for repair lines, and on the count that it can reach."""
    if network.servers is None:
        return 0.0, 0.0
    end = queue_end(xp, network.in_repair, network.servers)
    return xp.where(end > 0, 1 / (1 - network.in_repair / network.servers), 0.0), end


def queue_end(xp: ModuleType, work: AnyArray, servers: AnyArray) -> AnyArray:
    """The highest count in repair if a queue can form, and otherwise 0."""
    load = xp.maximum(work / servers, 1e-300)
    # Past the number of lines, each probability is the load times the one before.
    end = servers + xp.ceil((DISPERSION_MARGIN - xp.log1p(-load)) / -xp.log(load))
    return xp.where(servers < highest_count(xp, work, work), end, 0.0)
