"""Results, stock tables and pipelines at a course's times. No kernel knows of time.

Under JAX each is a sum over ``terms``. NumPy takes a network by another way, in ``reference``.
"""

from collections.abc import Iterator

import numpy as np

from rotables.batch.course import Course
from rotables.batch.graph import places_in_groups
from rotables.batch.pipelines import Mixture, Searchable
from rotables.batch.progress import advance, listening
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.model import Model
from rotables.declaring.options import Options, TableRequest
from rotables.models.over_time.terms import Terms, depot_terms, terms_of
from rotables.models.over_time.windows import Orders
from rotables.models.two_echelon.forms import lumpy_systems, pools_exactly

OF_A_BASE = (
    *("backorders", "fill_rate", "on_hand", "in_stock_probability", "no_backorder_probability"),
    *("pipeline_mean", "pipeline_variance"),
)
OF_THE_DEPOT = ("depot_backorders", "depot_fill_rate", "depot_on_hand")
DEPOT_PIPELINE = "_depot_pipeline_mean"
"""For a plan's safety stock. It is no column of any output."""

_ROWS_AT_ONCE = 100_000
"""Bases at times. Their terms are some three times as many."""
_ENTRIES_AT_ONCE = 20_000_000
"""In the tables of terms, which is 160 MB."""


def evaluate(model: Model, systems: Systems, course: Course, options: Options) -> Arrays:
    """Each result at [time, system, base], or the depot's at [time, system]."""
    step = max(_ROWS_AT_ONCE // course.factor[..., 0].size, 1)
    pieces = []
    for start in range(0, len(course.times), step):
        some = course.at(np.arange(start, min(start + step, len(course.times))))
        with listening(None):
            pieces.append(_evaluated(model, systems, some, options))
        advance(len(systems) * len(some.times) / len(course.times))
    results = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return results | {"is_exact": _is_exact(model, systems, course)}


def tabulate(
    model: Model, systems: Systems, course: Course, options: Options, request: TableRequest
) -> Iterator[np.ndarray]:
    """For each time in turn, a table at [system, base, depot level, base level]."""
    assert model.inventory and model.inventory.tabulate
    for time in range(len(course.times)):
        now = course.at(np.array([time]))
        if _is_by_reference(model, options):
            from rotables.reference.over_time import tabulate_networks

            yield tabulate_networks(systems.take(slice(None)), now, options["policy"], *request)
            continue
        table = np.zeros((*course.factor.shape[:2], *request.shape))
        terms = terms_of(systems, now)
        step = max(_ENTRIES_AT_ONCE // table[0, 0].size // 2, 1)
        for start in range(0, len(terms.part), step):
            some = terms.of(np.arange(start, min(start + step, len(terms.part))))
            tables = model.inventory.tabulate(some.systems, _steady(model, options), request)
            np.add.at(table, (some.part, some.base), some.sign[:, None, None] * tables[:, 0])
        yield _in_range(request.measure, table)


def pipelines(model: Model, systems: Systems, course: Course, options: Options) -> Searchable:
    """For the search at a price. The pipelines are as long as any term's, and size its tables."""
    assert model.inventory and model.inventory.pipelines
    steady = model.inventory.pipelines(systems, _steady(model, options))
    terms = terms_of(systems, course)
    of_terms = model.inventory.pipelines(terms.systems, _steady(model, options)).pipelines
    rows = terms.part * course.factor.shape[1] + terms.base
    slot = places_in_groups(rows)

    def laid_out(values: np.ndarray) -> np.ndarray:
        by_row = np.zeros((*course.factor.shape[:2], slot.max() + 1))
        by_row[terms.part, terms.base, slot] = values
        return by_row

    mixture = Mixture(
        depot_mean=laid_out(of_terms.depot_mean),
        local_mean=laid_out(of_terms.local_mean[:, 0]),
        share=laid_out(of_terms.share[:, 0]),
        weight=laid_out(terms.sign),
    )
    depot_mean = mixture.depot_mean.max((1, 2))
    share = mixture.share.max(2)
    longest = (mixture.local_mean + mixture.share * mixture.depot_mean).max(2)
    local_mean = np.maximum(longest - share * depot_mean[:, None], 0)
    envelope = steady.pipelines._replace(depot_mean=depot_mean, local_mean=local_mean, share=share)
    # A network's terms either repair or scrap, so all can be searched, whatever the part does.
    applies = steady.applies | model.has_bases
    return Searchable(applies, envelope, mixture, laid_out(terms.time).astype(int))


def _is_by_reference(model: Model, options: Options) -> bool:
    return model.has_bases and options["backend"] == "numpy"


def _steady(model: Model, options: Options) -> Options:
    """A network's terms either repair or scrap, so they need no approximate method."""
    return {**options, "method": "exact", "inspection": "batch"} if model.has_bases else options


def _evaluated(model: Model, systems: Systems, course: Course, options: Options) -> Arrays:
    if _is_by_reference(model, options):
        from rotables.reference.over_time import evaluate_networks

        return evaluate_networks(systems.take(slice(None)), course, options["policy"])
    terms = terms_of(systems, course)
    of_bases = len(terms.part)
    if model.has_bases:
        terms = _joined(terms, depot_terms(systems, course))
    steady = model.evaluate(terms.systems, _steady(model, options))
    first = {name: steady[name].reshape(len(terms.part), -1)[:, 0] for name in OF_A_BASE}
    first["pipeline_variance"] = first["pipeline_variance"] + first["pipeline_mean"] ** 2

    shape = (len(course.times), *course.factor.shape[:2])
    place = np.ravel_multi_index((terms.time, terms.part, terms.base), shape)[:of_bases]
    results = {
        name: np.bincount(place, (terms.sign * values)[:of_bases]).reshape(shape)
        for name, values in first.items()
    }
    results["pipeline_variance"] -= results["pipeline_mean"] ** 2
    if model.has_bases:
        results |= {name: steady[name][of_bases:].reshape(shape[:2]) for name in OF_THE_DEPOT}
        size = (terms.systems["variance_to_mean"][of_bases:, 0] + 1) / 2
        window = terms.systems["depot_repair_time"][of_bases:]
        results[DEPOT_PIPELINE] = (size * window).reshape(shape[:2])
    return {name: _in_range(name, values) for name, values in results.items()}


def _joined(first: Terms, second: Terms) -> Terms:
    """Only some terms have users at the depot."""
    one, other = first.systems, second.systems
    arrays = {
        name: np.concatenate([values, other.arrays.get(name, np.zeros((len(other), 2)))])
        for name, values in one.arrays.items()
    }
    part = np.append(first.part, second.part)
    assert one.origin
    return Terms(
        time=np.append(first.time, second.time),
        part=part,
        base=np.append(first.base, second.base),
        sign=np.append(first.sign, second.sign),
        systems=Systems((len(part),), arrays, (one.origin[0], part)),
    )


def _in_range(measure: str, values: np.ndarray) -> np.ndarray:
    """A signed sum may round to just outside."""
    return np.clip(values, 0, 1 if measure.endswith(("fill_rate", "probability")) else None)


def _is_exact(model: Model, systems: Systems, course: Course) -> np.ndarray:
    """A window pools the turnaround. That is wrong if it mixes shares, or sizes are geometric."""
    if not model.has_bases:
        return np.ones((len(course.times), len(systems), 1))
    inputs = systems.take(slice(None))
    orders = Orders(inputs, course)
    is_pooled = lumpy_systems(inputs) & ~pools_exactly(inputs)
    return 1.0 - np.array([orders.mixes_shares(t) | is_pooled[:, None] for t in course.times])
