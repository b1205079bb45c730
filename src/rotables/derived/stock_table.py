"""A per-base measure at every combination of depot stock and base stock."""

import math

import numpy as np

from rotables import spelling
from rotables.batch.systems import Systems
from rotables.declaring.arguments import checked_systems, one_number, refuse_unknown
from rotables.declaring.inventory import without_costs
from rotables.declaring.model import Model, model_among
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.parameters import STOCK, Option, Parameter
from rotables.declaring.results import Floats, field_axes
from rotables.errors import InputError
from rotables.models.registry import NETWORKS
from rotables.models.two_echelon.model import TwoEchelonResult

_LARGEST_TABLE = 1_000_000_000
"""Entries, which take 8 GB."""
_MEASURES = tuple(
    name
    for name, axes in field_axes(TwoEchelonResult).items()
    if axes == (True, False) and name != "is_exact"
)
_STOCKS = {"depot_stock": 0, "base_stock": 0}


def stock_table(
    *,
    max_depot_stock: int,
    max_base_stock: int,
    measure: str = "backorders",
    model: str = "two_echelon",
    **parameters: object,
) -> Floats:
    """A per-base result of ``two_echelon`` as an array ``[..., base, depot_stock, base_stock]``.

    Both stocks run from 0 to their maxima. ``parameters`` are that function's keywords, without
    the stocks; or those of ``site_dependent``, with ``model="site_dependent"``.
    """
    Option("measure", "", _MEASURES).check(measure)
    network = model_among(NETWORKS, model)
    known = {*network.keywords, "backend", "device"} - {*_STOCKS, "distributions"}
    refuse_unknown(parameters, known, f"stock_table with {spelling.key('model', network.name)}")
    maxima = {"max_depot_stock": max_depot_stock, "max_base_stock": max_base_stock}
    depot, base = (int(one_number(Parameter(k, "", STOCK), v)) + 1 for k, v in maxima.items())
    systems = checked_systems(network, parameters | _STOCKS)
    return tabulate(
        network, systems, network.choices(parameters), TableRequest(measure, (depot, base))
    )


def tabulate(model: Model, systems: Systems, options: Options, request: TableRequest) -> Floats:
    """The table of checked systems, with levels of each stock from 0.

    Systems that have a ``level_step`` start at their own stocks instead, and go on in such steps.
    Only those for which the model ``takes_steps`` may have other stocks than 0, or another step.
    """
    if "level_step" not in systems:
        zeros = {
            name: np.broadcast_to(0.0, systems[name].shape)
            for name in (*_STOCKS, "stock")
            if name in systems
        }
        step = np.ones((1,) * len(systems.shape))
        systems = systems.with_arrays({**systems.arrays, **zeros, "level_step": step})
    bases = systems.own_shape("demand_rate")[0] if model.has_bases else 1
    entries = len(systems) * bases * math.prod(request.shape)
    if entries > _LARGEST_TABLE:
        raise InputError(
            f"max_depot_stock and max_base_stock give a table of {entries:,} entries; the limit is "
            f"{_LARGEST_TABLE:,}. Lower them, or ask for fewer systems at a time"
        )
    assert model.inventory and model.inventory.tabulate
    complete = model.complete(without_costs(systems))
    table = model.inventory.tabulate(complete, {**options, "distributions": False}, request)
    return table.reshape(*systems.shape, bases, *request.shape)
