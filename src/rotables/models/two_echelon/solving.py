"""The model's three jobs. Each sends every system the same way, whatever else is in its batch.

A system takes the method that was named, or the best that applies. An uncertain rate is turned into
copies at known rates. Each copy then takes the quickest of the ``forms`` that is right for it, on
the chosen backend. Only fitted demand, which is the usual case, has a kernel that needs no copies.
"""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from rotables.batch.pipelines import Searchable
from rotables.batch.systems import Arrays, Systems, route
from rotables.declaring.combinations import EXACT
from rotables.declaring.features import Choices
from rotables.declaring.options import Options, TableRequest
from rotables.declaring.order_sizes import may_be_lumpy
from rotables.declaring.uncertain_rate import (
    Quadrature,
    is_uncertain,
    over_the_rate,
    table_over_the_rate,
)
from rotables.models.two_echelon.assumptions import warn_if_long
from rotables.models.two_echelon.combinations import COMBINATIONS
from rotables.models.two_echelon.forms import (
    POOLED,
    Form,
    geometric_systems,
    lumpy_systems,
    requisitions_at_stake,
)

_PLAIN = (
    *("demand_rate", "base_stock", "base_repair_fraction", "base_repair_time", "ship_time"),
    *("depot_stock", "depot_repair_time", "condemnation_fraction", "procurement_lead_time"),
)
_NEUTRAL = {"order_quantity": 1, "variance_to_mean": 1, "demand_rate_cv": 0}

_Job = Callable[[Systems, Options], Arrays]
_JobOfAForm = Callable[[Form, Systems, Options], Arrays]


class _Backend(Protocol):
    """The module ``in_jax`` or ``in_numpy``."""

    def evaluate(self, form: Form, systems: Systems, options: Options) -> Arrays: ...

    def tabulate(
        self, form: Form, systems: Systems, options: Options, request: TableRequest
    ) -> np.ndarray: ...


def evaluate(systems: Systems, options: Options) -> Arrays:
    """Every result at the systems' own stocks."""
    return _by_method(systems, options, _results)


def evaluate_on_device(arguments: Choices, highest: Systems, options: Options) -> Arrays | None:
    """By the public kernel, for single units at known rates behind a one-for-one depot."""
    is_on_a_gpu = options["backend"] == "jax" and options["device"] != "cpu"
    is_usual = options["method"] in (None, EXACT) and not options["distributions"]
    is_plain = (
        highest.arrays.keys() == {*_PLAIN, *_NEUTRAL} and arguments["demand_rate"] is not None
    )
    is_plain &= all(np.isscalar(arguments[k]) and arguments[k] == v for k, v in _NEUTRAL.items())
    if not (is_on_a_gpu and is_usual and is_plain):
        return None
    from rotables.models.two_echelon import in_jax

    return in_jax.on_device(
        {name: arguments[name] for name in _PLAIN if arguments[name] is not None}
    )


def differentiate(systems: Systems, options: Options, names: tuple[str, ...]) -> Arrays:
    """The slopes of total backorders."""
    from rotables.models.two_echelon import in_jax

    of_a_form = functools.partial(in_jax.differentiate, names=names)
    return _by_method(systems, options, functools.partial(_over_forms, of_a_form))


def tabulate(systems: Systems, options: Options, request: TableRequest) -> np.ndarray:
    """One result at many stocks."""
    return _by_method(systems, options, functools.partial(_table, request=request))["table"]


def takes_steps(systems: Systems, options: Options) -> np.ndarray:
    """Only binomial stocks can be tabulated at levels that are not consecutive."""
    is_geometric = systems.each(lambda inputs: geometric_systems(inputs, options))
    return is_geometric | COMBINATIONS.falls_back(systems, options)


def pipelines(systems: Systems, options: Options) -> Searchable:
    """They describe single units and binomial stocks behind a depot without a queue."""
    from rotables.models.two_echelon import in_jax

    is_exact = options["method"] in (None, EXACT, POOLED) and "repair_servers" not in systems
    counts_requisitions = takes_steps(systems, options) | ~systems.each(lumpy_systems)
    return Searchable(counts_requisitions & is_exact, in_jax.pipelines(systems, options))


def warn_of_long_tables(systems: Systems, options: Options, depot_levels: np.ndarray) -> None:
    """For all of a plan's systems at once, before the first is tabulated."""
    is_general = systems.each(lumpy_systems) & ~takes_steps(systems, options)
    if is_general.any():
        general = systems.subset(np.flatnonzero(is_general))
        warn_if_long(general, options, depot_levels[is_general])


def _backend(options: Options) -> _Backend:
    """Neither JAX nor SciPy is imported until it is needed."""
    if options["backend"] == "numpy":
        from rotables.models.two_echelon import in_numpy

        return in_numpy
    from rotables.models.two_echelon import in_jax

    return in_jax


def _by_method(systems: Systems, options: Options, job: _Job) -> Arrays:
    return route(
        systems,
        COMBINATIONS.falls_back(systems, options),
        lambda some: job(some, {**options, "method": POOLED}),
        lambda some: job(some, {**options, "method": options["method"] or EXACT}),
    )


def _results(systems: Systems, options: Options) -> Arrays:
    def over_forms(some: Systems) -> Arrays:
        return _over_forms(_backend(options).evaluate, some, options)

    def fitted(some: Systems) -> Arrays:
        from rotables.models.two_echelon import in_jax

        return in_jax.evaluate_fitted(some, options, otherwise=over_forms)

    def is_fitted(inputs: Arrays) -> np.ndarray:
        return geometric_systems(inputs, options) & (inputs["demand_rate_cv"] > 0)

    is_exact_in_jax = options["method"] in (EXACT, POOLED) and options["backend"] == "jax"
    if not (is_exact_in_jax and is_uncertain(systems) and may_be_lumpy(systems)):
        return over_forms(systems)
    return route(systems, systems.each(is_fitted), fitted, over_forms)


def _over_forms(job: _JobOfAForm, systems: Systems, options: Options) -> Arrays:
    quadrature = Quadrature(requisitions_at_stake, options["backend"])
    return over_the_rate(lambda known: _by_form(job, known, options), systems, quadrature)


def _table(systems: Systems, options: Options, request: TableRequest) -> Arrays:
    backend = _backend(options)

    def of_a_form(request: TableRequest, form: Form, some: Systems, chosen: Options) -> Arrays:
        return {"table": backend.tabulate(form, some, chosen, request)}

    def at_known_rates(some: Systems, request: TableRequest) -> np.ndarray:
        job = functools.partial(of_a_form, request)
        return _by_form(job, some, options, depot_levels=request.shape[0])["table"]

    def mixed_afterwards(some: Systems) -> Arrays:
        quadrature = Quadrature(requisitions_at_stake, options["backend"])
        return {"table": table_over_the_rate(at_known_rates, some, quadrature, request)}

    def mixed_first(some: Systems) -> Arrays:
        return of_a_form(request, Form.GEOMETRIC, some.without("order_size"), _plainly(options))

    # A table in requisitions can be mixed before its binomial products, which cost the most.
    is_linear = options["method"] in (EXACT, POOLED) and options["backend"] == "jax"
    if not (is_linear and request.measure in ("backorders", "fill_rate")):
        return mixed_afterwards(systems)
    is_geometric = systems.each(lambda inputs: geometric_systems(inputs, options))
    return route(systems, is_geometric, mixed_first, mixed_afterwards)


def _by_form(job: _JobOfAForm, systems: Systems, options: Options, depot_levels: int = 1) -> Arrays:
    plainly = _plainly(options)

    def single_units(some: Systems) -> Arrays:
        return job(Form.SINGLE_UNITS, some.without("order_size", "variance_to_mean"), plainly)

    def geometric(some: Systems) -> Arrays:
        return job(Form.GEOMETRIC, some.without("order_size"), plainly)

    def general(some: Systems) -> Arrays:
        warn_if_long(some, plainly, depot_levels)
        return job(Form.GENERAL, some, plainly)

    def lumpy(some: Systems) -> Arrays:
        is_geometric = some.each(lambda inputs: geometric_systems(inputs, options))
        return route(some, is_geometric, geometric, general)

    if not may_be_lumpy(systems):
        return single_units(systems)
    return route(systems, systems.each(lumpy_systems), lumpy, single_units)


def _plainly(options: Options) -> Options:
    """Pooling only widens the geometric form. Within any form it is the exact computation."""
    return {**options, "method": EXACT} if options["method"] == POOLED else options
