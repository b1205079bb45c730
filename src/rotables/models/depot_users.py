"""Users at the depot, who draw on its own shelf.

For backorders they are a base with no stock, no ship time and no repair of its own. But such a base
never issues a unit at once, while they get one whenever the depot has it. So their fill rate, and
their chance of finding stock, are those of the depot as a single location that all bases draw on.
"""

import numpy as np

from rotables.batch.progress import listening
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import refuse_where
from rotables.declaring.features import Choices
from rotables.declaring.model import Evaluate, Tabulate
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.order_sizes import is_lumpy
from rotables.declaring.parameters import Domain, Parameter
from rotables.declaring.unit_demand import mean_size
from rotables.models.single_location import solving as location

USERS_AT_DEPOT = Parameter(
    "users_at_depot",
    "1 for users who draw on the depot's own shelf; depot= sets it",
    Domain(0, 1, whole=True),
    "base",
    zero_at_absent_base=True,
)

NOT_THEIR_OWN = ("base_stock", "ship_time", "base_repair_fraction")
"""What is 0 for such users."""

OF_THE_SHELF = ("fill_rate", "in_stock_probability")
"""Their results that are the depot's."""

_ONLOOKERS_WEIGHT = 1e17
"""Beside this many times their rate, the other streams vanish from a mean in float64."""


def check_depot_users(systems: Systems) -> None:
    """Refuse such users if they have what only a base can have, or come twice in a system."""
    if "users_at_depot" not in systems:
        return
    for name in NOT_THEIR_OWN:
        _refuse_beside_users(systems, name, 0)
    if "parent" in systems:
        _refuse_beside_users(systems, "parent", -1)
    refuse_where(
        systems,
        lambda inputs: inputs["users_at_depot"].cumsum(1) > 1,
        "users_at_depot",
        "is {} at a second base; it may be 1 at only one",
    )


def _refuse_beside_users(systems: Systems, name: str, allowed: int) -> None:
    refuse_where(
        systems,
        lambda inputs: (inputs["users_at_depot"] > 0) & (inputs[name] != allowed),
        name,
        f"is {{}}; it must be {allowed} where users_at_depot is 1, as they use the depot's shelf",
    )


def in_results(evaluate: Evaluate) -> Evaluate:
    """An evaluation that takes such users, from one that knows only bases."""

    def with_users(systems: Systems, options: Options) -> Arrays:
        results = evaluate(systems.without("users_at_depot"), options)
        system, base = _places(systems)
        if len(system):
            shelf = _evaluated(_depot_alone(systems.subset(system), options), options)
            for name in OF_THE_SHELF:
                results[name] = results[name].copy()
                results[name][system, base] = shelf[name]
        return results

    return with_users


def in_tables(tabulate: Tabulate) -> Tabulate:
    """The same for a stock table. As they can have no stock, all their base levels are alike."""

    def with_users(systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
        table = tabulate(systems.without("users_at_depot"), options, request)
        system, base = _places(systems)
        if not len(system):
            return table
        by_depot_level = table[system, base, :, 0]
        if request.measure in OF_THE_SHELF:
            served = systems.subset(system)
            steps = served["level_step"][:, None] * np.arange(request.shape[0])
            stocks = served["depot_stock"][:, None] + steps
            shelves = _depot_alone(served, options).with_axis(stock=stocks)
            by_depot_level = _evaluated(shelves, options)[request.measure].reshape(stocks.shape)
        table = table.copy()
        table[system, base] = by_depot_level[..., None]
        return table

    return with_users


def _places(systems: Systems) -> tuple[np.ndarray, ...]:
    """The systems that have such users, and which base they are in each."""
    if "users_at_depot" not in systems:
        return np.nonzero(np.zeros((0, 0)))
    return np.nonzero(systems.each(lambda inputs: inputs["users_at_depot"]))


def _evaluated(shelves: Systems, options: Options) -> Arrays:
    defaults: Options = {"inspection": "batch", "policy": "sS", "lost_sales": False}
    with listening(None):
        return location.evaluate(shelves, {**defaults, **options, "distributions": False})


def _depot_alone(systems: Systems, choices: Choices) -> Systems:
    """Each depot as a single location, with streams of requisitions on the last axis."""
    inputs = dict(systems.arrays)
    count = len(systems)
    no_value = np.zeros(count)
    inputs.setdefault("variance_to_mean", np.ones(inputs["demand_rate"].shape))
    streams = _streams_by_base(inputs, choices) if is_lumpy(inputs).any() else _one_stream(inputs)
    shelf = {
        "stock": inputs["depot_stock"],
        "order_quantity": inputs.get("order_quantity", np.ones(count)),
        "procurement_lead_time": inputs.get("procurement_lead_time", no_value),
        "demand_rate_cv": inputs.get("demand_rate_cv", no_value),
        "arrival_cv": np.ones(streams["demand_rate"].shape),
    }
    if "repair_servers" in inputs:
        shelf["repair_servers"] = inputs["repair_servers"]
    return systems.with_arrays(shelf | streams)


def _one_stream(inputs: Arrays) -> Arrays:
    """Poisson single units all find the same shelf, whose law follows from the mean turnaround."""
    sent = inputs["demand_rate"] * (1 - inputs["base_repair_fraction"])
    total = sent.sum(1, keepdims=True)
    in_repair = (sent * inputs["depot_repair_time"].reshape(len(sent), -1)).sum(1, keepdims=True)
    return {
        "demand_rate": total,
        "repair_time": in_repair / np.where(total > 0, total, 1),
        "condemnation_fraction": inputs.get("condemnation_fraction", np.zeros(len(sent)))[:, None],
        "variance_to_mean": np.ones(total.shape),
    }


def _streams_by_base(inputs: Arrays, choices: Choices) -> Arrays:
    """What each base sends, and then a stream of *onlookers*.

    A large requisition is filled less often than a small one, and a location's fill rate is the
    mean over its streams. The onlookers have the users' sizes and return their units at once. So
    they change nothing on the shelf, and they are so many that the mean is theirs.
    """
    sent = _sent_by_unit(inputs) if choices.get("inspection") == "unit" else _sent_whole(inputs)
    row, users = np.nonzero(inputs["users_at_depot"])
    onlookers = {name: values[row, users] for name, values in sent.items()}
    all_units = (sent["demand_rate"] * mean_size(sent)).sum(1)
    onlookers["demand_rate"] = _ONLOOKERS_WEIGHT * all_units * (onlookers["demand_rate"] > 0)
    streams = {name: np.hstack([sent[name], onlookers[name][:, None]]) for name in sent}
    is_real = np.arange(streams["demand_rate"].shape[1]) < sent["demand_rate"].shape[1]
    streams["repair_time"] = np.outer(inputs["depot_repair_time"], is_real)
    streams["condemnation_fraction"] = np.outer(inputs["condemnation_fraction"], is_real)
    return streams


def _sent_whole(inputs: Arrays) -> Arrays:
    """Each base's requisitions on the depot, if their units share one fate."""
    sizes = {name: inputs[name] for name in ("variance_to_mean", "order_size") if name in inputs}
    return sizes | {"demand_rate": inputs["demand_rate"] * (1 - inputs["base_repair_fraction"])}


def _sent_by_unit(inputs: Arrays) -> Arrays:
    """The same if each unit has its own fate, which makes requisitions smaller and not so few."""
    share = 1 - inputs["base_repair_fraction"]
    # A share of a geometric requisition, given that it is not empty, is geometric again.
    sent = {"variance_to_mean": 1 + (inputs["variance_to_mean"] - 1) * share}
    if "order_size" in inputs:
        sent["order_size"] = _thinned(inputs["order_size"], share)
    return sent | {
        "demand_rate": inputs["demand_rate"] * mean_size(inputs) * share / mean_size(sent)
    }


def _thinned(chances: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The law of the units sent, given that there are some. Horner's rule builds it by size."""
    law = np.zeros((*chances.shape[:-1], chances.shape[-1] + 1))
    is_sent = np.where(share > 0, share, 1)[..., None]
    for size in range(chances.shape[-1], 0, -1):
        law[..., 0] += chances[..., size - 1]
        law = law * (1 - is_sent) + np.roll(law, 1, -1) * is_sent
    return law[..., 1:] / law[..., 1:].sum(-1, keepdims=True)
