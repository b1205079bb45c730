"""The steady systems whose results, with signs, add up to those at given times."""

from typing import NamedTuple

import numpy as np

from rotables.batch.course import Course
from rotables.batch.systems import Arrays, Systems
from rotables.models.over_time.windows import Orders, Steady, time_within


class Terms(NamedTuple):
    """Each is one steady system, whose first base stands for one base of a part at one time."""

    time: np.ndarray
    """Its place among the course's times."""
    part: np.ndarray
    base: np.ndarray
    sign: np.ndarray
    systems: Systems

    def of(self, chosen: np.ndarray) -> "Terms":
        """Those with these numbers."""
        time, part, base, sign, systems = self
        return Terms(time[chosen], part[chosen], base[chosen], sign[chosen], systems.subset(chosen))


def terms_of(systems: Systems, course: Course) -> Terms:
    """For checked and completed systems of either model. They keep their stocks."""
    inputs = systems.take(slice(None))
    if "stock" in inputs:
        return _of_stores(systems, inputs, course)
    orders = Orders(inputs, course)
    by_time = [orders.terms(time) for time in course.times]
    time = np.arange(len(by_time)).repeat([len(terms.part) for terms in by_time])
    return _as_networks(
        systems, inputs, time, Steady(*map(np.concatenate, zip(*by_time, strict=True)))
    )


def depot_terms(systems: Systems, course: Course) -> Terms:
    """One for each time and part, whose depot is that part's at that time."""
    inputs = systems.take(slice(None))
    orders = Orders(inputs, course)
    window = np.concatenate(
        [orders.window(np.full((len(systems), 1), t))[:, 0] for t in course.times]
    )
    time, part = np.indices((len(course.times), len(systems))).reshape(2, -1)
    busiest = _sent(inputs).argmax(1)[part]
    whole = np.ones(len(part))
    return _as_networks(
        systems, inputs, time, Steady(part, busiest, whole, window, whole, 0 * whole, 0 * whole)
    )


def _sent(inputs: Arrays) -> np.ndarray:
    return inputs["demand_rate"] * (1 - inputs["base_repair_fraction"])


def _as_networks(systems: Systems, inputs: Arrays, time: np.ndarray, terms: Steady) -> Terms:
    """Two bases order one unit in a unit of time, so the turnaround is the window.

    The first also repairs one in a unit of time, so its repair time is its own mean. Where the
    depot buys in lots, all is scrapped, which keeps the law of its position.
    """
    part, base, sign, window, share, own_mean, is_first = terms

    def both(first: np.ndarray, second: np.ndarray | float = 0) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(first, second)).astype(float)

    has_lots = (inputs["order_quantity"] > 1) & (inputs["condemnation_fraction"] > 0)
    has_lots &= _sent(inputs).any(1)
    at_depot = inputs.get("users_at_depot", np.zeros(inputs["demand_rate"].shape))[part, base]
    at_depot = at_depot * is_first  # Their shelf is the depot's, which no bracket changes.
    repaired = 1 - at_depot
    ratio = inputs["variance_to_mean"][part, base]
    of_the_depot = inputs["variance_to_mean"][part, _sent(inputs).argmax(1)[part]]
    arrays = {
        "demand_rate": both(repaired + share, 1 - share),
        "base_repair_fraction": both(repaired / (1 + share)),
        "base_repair_time": both(own_mean),
        "ship_time": both(0 * share),
        "base_stock": both(inputs["base_stock"][part, base]),
        "variance_to_mean": both(ratio, of_the_depot),
        "depot_repair_time": window,
        "procurement_lead_time": window,
        "condemnation_fraction": has_lots[part].astype(float),
        "order_quantity": np.where(has_lots, inputs["order_quantity"], 1)[part],
    }
    if at_depot.any():
        arrays["users_at_depot"] = both(at_depot)
    for name in inputs.keys() & {"depot_stock", "demand_rate_cv", "level_step"}:
        arrays[name] = inputs[name][part]
    return Terms(time, part, base, sign, Systems((len(part),), arrays, (systems, part)))


def _of_stores(systems: Systems, inputs: Arrays, course: Course) -> Terms:
    """A store needs one term. Each of its times becomes as long as the demand that it holds."""
    time, part = np.indices((len(course.times), len(systems))).reshape(2, -1)
    arrays = {name: values[part] for name, values in inputs.items()}
    now = course.times[time]
    for name in ("repair_time", "procurement_lead_time"):
        within = time_within(course.changes, now - arrays[name].reshape(-1), now)
        arrays[name] = (course.factor[part, 0] * within).sum(-1).reshape(arrays[name].shape)
    copies = Systems((len(part),), arrays, (systems, part))
    return Terms(time, part, 0 * part, np.ones(len(part)), copies)
