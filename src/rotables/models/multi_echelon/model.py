"""A tree of sites of any depth, and parts that are repaired with other parts.

Each demand on a part at a site takes one route: repair there, which may wait for one component, or
an order on the parent or, at the depot, scrap. Shortages are filled first come, first served.
"""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from rotables.batch.systems import Systems
from rotables.declaring.features import Choices
from rotables.declaring.model import Inventory
from rotables.declaring.parameters import Domain, Option, Parameter
from rotables.declaring.results import Floats, measure
from rotables.declaring.running import evaluate_arrays
from rotables.declaring.uncertain_rate import highest_factor
from rotables.errors import InputError, ParameterError
from rotables.models.depot_users import check_depot_users
from rotables.models.multi_echelon import solving
from rotables.models.multi_echelon.combinations import COMBINATIONS, NEGATIVE_POSITION
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.structure import check_parents, structure_of
from rotables.models.multi_echelon.uncertain_rates import family_cv
from rotables.models.two_echelon.model import TWO_ECHELON, TwoEchelonResult, network_amounts

_LARGEST_PIPELINE = 5_000
"""Each link convolves two whole laws, so the work grows with the square of this."""
PARENT = Parameter(
    "parent",
    "The base that supplies this one; empty, or -1 in arrays, for the depot",
    Domain(-1, 5_000, whole=True),
    "base",
    default=-1,
    zero_at_absent_base=True,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultiEchelonResult(TwoEchelonResult):
    """``backorders`` are those of a base's own users. The other measures are of all its demands."""

    all_backorders: Floats = measure(per_base=True)
    """Owed to anyone: users, other bases and repairs."""


def multi_echelon(
    *,
    demand_rate: ArrayLike | None = None,
    base_stock: ArrayLike,
    depot_stock: ArrayLike,
    parent: ArrayLike = -1,
    cause_fraction: ArrayLike | None = None,
    structure: ArrayLike | None = None,
    base_repair_fraction: ArrayLike = 0,
    base_repair_time: ArrayLike | None = None,
    ship_time: ArrayLike = 0,
    order_quantity: ArrayLike = 1,
    depot_repair_time: ArrayLike | None = None,
    condemnation_fraction: ArrayLike = 0,
    procurement_lead_time: ArrayLike | None = None,
    order_size: ArrayLike | None = None,
    variance_to_mean: ArrayLike = 1,
    demand_mean: ArrayLike | None = None,
    demand_sd: ArrayLike | None = None,
    demand_rate_cv: ArrayLike = 0,
    repair_servers: ArrayLike | None = None,
    users_at_depot: ArrayLike | None = None,
    holding_cost: ArrayLike | None = None,
    backorder_cost: ArrayLike | None = None,
    shortage_cost: ArrayLike | None = None,
    order_cost: ArrayLike | None = None,
    in_repair_cost: ArrayLike | None = None,
    base_holding_cost: ArrayLike | None = None,
    base_backorder_cost: ArrayLike | None = None,
    inspection: Literal["batch", "unit"] = "batch",
    policy: Literal["sS", "snQ"] = "sS",
    method: Literal["exact", "independent", "metric", "vari_metric"] = "exact",
    distributions: bool = False,
    backend: Literal["jax", "numpy"] = "jax",
    device: Literal["auto", "cpu", "gpu"] = "auto",
) -> MultiEchelonResult:
    """``two_echelon`` for any tree of bases, and for assemblies with components.

    ``parent`` is the index of the base that supplies each, or −1. With
    ``cause_fraction[assembly, component]``, also called ``structure``, the parts are the last axis
    before the bases. ``demand_rate`` counts a base's own users only.

    >>> result = multi_echelon(
    ...     demand_rate=[16, 0, 0], parent=[1, 2, -1], ship_time=0.25, base_stock=[8, 5, 5],
    ...     depot_stock=4, depot_repair_time=0.25,
    ... )
    >>> print(result.all_backorders.round(4))
    [0.2065 0.8943 0.8338]
    """
    return evaluate_arrays(MULTI_ECHELON, locals(), MultiEchelonResult)


def _check_physical(systems: Systems, options: Choices) -> None:
    if "in_repair_cost" in systems:
        problem = "is not supported by multi_echelon; two_echelon has it"
        raise ParameterError("in_repair_cost", problem)
    check_parents(systems)
    check_depot_users(systems)
    structure_of(systems, options)


def _check(systems: Systems, options: Choices) -> None:
    """Refuse what only the whole graph shows: a pipeline too long, or a lot too large."""
    if not len(systems):
        raise InputError("there is no system to evaluate")
    graph = graph_of(systems, structure_of(systems, options))
    nodes = graph.nodes
    sites = systems.own_shape("parent")[0] + 1
    reach = graph.scaled(highest_factor(family_cv(graph))[nodes.family]).reach()
    if reach.max() > _LARGEST_PIPELINE:
        problem = (
            f"gives up to {reach.max():,.0f} requisitions in a pipeline and a lot; in "
            f"multi_echelon the limit is {_LARGEST_PIPELINE:,}. Do rates and times share one unit?"
        )
        raise ParameterError("demand_rate", problem, systems.index_of(int(reach.argmax()) // sites))
    goes_negative = (nodes.size > 1) & (nodes.stock + 1 < nodes.lot)
    if goes_negative.any():
        node = int(goes_negative.argmax())
        raise NEGATIVE_POSITION.refusal(nodes.lot[node], systems.index_of(node // sites))


assert TWO_ECHELON.inventory
_REPAIR_CVS = tuple(p for p in TWO_ECHELON.inventory.random_times if "repair" in p.name)
MULTI_ECHELON = dataclasses.replace(
    TWO_ECHELON,
    name="multi_echelon",
    summary="Any tree of bases, with sub-assemblies",
    parameters=(*TWO_ECHELON.parameters, PARENT),
    options=(
        Option(
            "method",
            "The best form known, or an approximation",
            ("exact", "independent", "metric", "vari_metric"),
        ),
        *TWO_ECHELON.options[1:],
    ),
    links=("cause_fraction", "structure"),
    result=MultiEchelonResult,
    function=multi_echelon,
    evaluate=solving.evaluate,
    check=_check,
    inventory=Inventory(
        tabulate=None,
        differentiate=solving.differentiate,
        combinations=COMBINATIONS,
        check_physical=_check_physical,
        amounts=network_amounts,
        random_times=_REPAIR_CVS,
        is_general=TWO_ECHELON.inventory.is_general,
    ),
)
