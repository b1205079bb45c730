"""The most profitable reorder points of a two-product model, from all that it allows."""

import numpy as np

from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.errors import InputError
from rotables.planning.policies.search import Floors


def best_reorder_points(model: Model, systems: Systems, options: Options, floors: Floors) -> Arrays:
    """Each item's reorder points. Without prices, the most profitable are the cheapest."""
    if floors:
        raise InputError(f"min_{min(floors)} does not apply to {model.name}")
    inputs = systems.take(slice(None))
    counts = np.stack(
        [(inputs[name.replace("reorder_point", "max_level")] + 1) // 2 for name in model.decisions]
    )
    grids = [np.indices(own).reshape(len(own), -1) for own in counts.T.astype(int)]
    item, points = (
        np.repeat(np.arange(len(grids)), [grid.shape[1] for grid in grids]),
        np.hstack(grids),
    )
    keywords = {
        p.name: np.array(p.choices)[inputs[p.name][item].astype(int)]
        if p.choices
        else inputs[p.name][item]
        for p in model.parameters
        if p.name in inputs and p.name != "time"
    }
    keywords |= dict(zip(model.decisions, points, strict=True))
    profit = model.function(**keywords, backend=options["backend"], device=options["device"]).profit
    best = np.lexsort((-profit, item))[np.searchsorted(item, np.arange(len(grids)))]
    return {
        name: values[best].astype(float)
        for name, values in zip(model.decisions, points, strict=True)
    }
