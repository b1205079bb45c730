"""Which form of the single-location model a system takes, and the limits on its size."""

import functools

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring import inventory
from rotables.declaring.arguments import refuse_above, refuse_where
from rotables.declaring.combinations import USE_SIMULATOR
from rotables.declaring.features import Choices
from rotables.declaring.order_sizes import (
    check_order_sizes,
    common_factor,
    has_one_ratio,
    is_lumpy,
)
from rotables.declaring.uncertain_rate import at_highest_rates
from rotables.declaring.unit_demand import mean_size

_MOST_RENEWALS = 1_000
_MOST_RENEWAL_UNITS = 20_000
_MOST_STAGES = 1_000_000
_PER_MODE = (
    *("demand_rate", "repair_time", "condemnation_fraction", "order_size", "variance_to_mean"),
    *("arrival_cv", "repair_cv"),
)


def with_modes(systems: Systems) -> Systems:
    """Give systems with one shared stream an axis of failure modes, of length 1."""
    if systems.own_shape("demand_rate"):
        return systems
    arrays = {
        name: np.expand_dims(values, len(systems.shape)) if name in _PER_MODE else values
        for name, values in systems.arrays.items()
    }
    return systems.with_arrays(arrays)


def is_plain(inputs: Arrays) -> np.ndarray:
    """Which systems have one Poisson stream of single units."""
    simple = ~is_lumpy(inputs) & (inputs["arrival_cv"] == 1)
    return np.asarray(simple.all(1) & (simple.shape[1] == 1))


def is_geometric(inputs: Arrays, options: Choices) -> np.ndarray:
    """Which other systems take binomial stocks: Poisson streams with one ratio and whole fates."""
    # A derivative also asks what a little demand in an idle stream would do.
    for_slopes = bool(options.get("sensitivities"))
    active = (inputs["demand_rate"] > 0) | for_slopes
    condemned = inputs["condemnation_fraction"]
    splits = (options.get("inspection") == "unit") & (condemned > 0) & (condemned < 1)
    irregular = (inputs["arrival_cv"] != 1) | (splits & (inputs["variance_to_mean"] > 1))
    simple = has_one_ratio(inputs, active) & ~(irregular & active).any(1)
    simple &= (inputs["demand_rate"] > 0).any(1) | (not for_slopes)
    return simple & ~is_plain(inputs) & (not options.get("distributions"))


def is_general(inputs: Arrays, options: Choices) -> np.ndarray:
    """The systems that are left, whose sizes are followed unit by unit."""
    return ~is_plain(inputs) & ~is_geometric(inputs, options)


def check_physical(systems: Systems, options: Choices) -> None:
    """Refuse what not even a simulation could take."""
    check_order_sizes(systems)
    if "repair_servers" in systems:
        inventory.check_load(with_modes(systems), lambda inputs: _in_repair(inputs).sum(1))


def check_location(systems: Systems, options: Choices) -> None:
    """Refuse what is too large for its form, or has too many streams for it."""
    systems = with_modes(at_highest_rates(systems))
    general = functools.partial(is_general, options=options)
    inventory.check_pipeline(
        systems, lambda inputs: np.where(general(inputs), _units(inputs), requisitions_away(inputs))
    )
    if options.get("distributions"):
        inventory.check_distributions(systems, 1, _units)
    if "repair_servers" in systems:
        problem = f"is {{}}; {inventory.ONE_STREAM}. {USE_SIMULATOR}"
        refuse_where(systems, lambda inputs: ~is_plain(inputs), "repair_servers", problem)
    if (systems["arrival_cv"] != 1).any():
        _check_renewals(systems)


def shares_factor(inputs: Arrays, options: Choices) -> np.ndarray:
    """Which systems have an order quantity that shares a factor with all scrapped sizes."""
    split = (options.get("inspection") == "unit") & (inputs["condemnation_fraction"] < 1)
    return common_factor(inputs, scrapping_streams(inputs), split) > 1


def requisitions_away(inputs: Arrays) -> np.ndarray:
    """The mean number of requisitions that a location's pipeline depends on."""
    return _arrivals(inputs).sum(1)


def _check_renewals(systems: Systems) -> None:
    def renewals(inputs: Arrays) -> np.ndarray:
        return _arrivals(inputs) * (inputs["arrival_cv"] != 1)

    def units(inputs: Arrays) -> np.ndarray:
        any_renewal = (inputs["arrival_cv"] != 1).any(1)
        return any_renewal * _units(inputs)

    def too_even(inputs: Arrays) -> np.ndarray:
        cv = inputs["arrival_cv"]
        return (cv > 0) & (renewals(inputs) + 3 > _MOST_STAGES * cv**2)

    for limit, quantity, what in (
        (_MOST_RENEWALS, renewals, "arrivals"),
        (_MOST_RENEWAL_UNITS, units, "units"),
    ):
        problem = (
            f"gives {{}} {what} in a lead time; unless they are Poisson the limit is {limit:,}."
        )
        refuse_above(systems, limit, quantity, "demand_rate", f"{problem} {USE_SIMULATOR}")
    problem = "is {}, too close to 0 to compute; its square must be at least a millionth of the "
    problem += "arrivals in a lead time, plus 3. Use 0 for evenly spaced arrivals. "
    refuse_where(systems, too_even, "arrival_cv", problem + USE_SIMULATOR)


def scrapping_streams(inputs: Arrays) -> np.ndarray:
    """Which streams scrap any units."""
    return inputs["demand_rate"] * inputs["condemnation_fraction"] > 0


def _in_repair(inputs: Arrays) -> np.ndarray:
    repaired = inputs["demand_rate"] * mean_size(inputs) * (1 - inputs["condemnation_fraction"])
    return repaired * inputs["repair_time"]


def _units(inputs: Arrays) -> np.ndarray:
    return (_arrivals(inputs) * mean_size(inputs)).sum(1)


def _arrivals(inputs: Arrays) -> np.ndarray:
    """Each stream's mean arrivals within the longest time that one of its units is away."""
    condemned = inputs["condemnation_fraction"]
    lead_time = np.where(condemned > 0, inputs["procurement_lead_time"][:, None], 0)
    return inputs["demand_rate"] * np.maximum(
        np.where(condemned < 1, inputs["repair_time"], 0), lead_time
    )
