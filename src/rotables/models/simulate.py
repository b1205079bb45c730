"""Simulation of the inventory models, with the same inputs and result columns."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotables.batch import progress
from rotables.batch.systems import Arrays, Systems
from rotables.errors import InputError, ParameterError, SimulationWarning
from rotables.models import inventory, location_assumptions, network_assumptions, site_dependent
from rotables.models.arguments import checked_systems, one_number, refuse_unknown
from rotables.models.declaration import Domain, Model, Parameter
from rotables.models.distributions import lay_out
from rotables.models.order_sizes import mean_size
from rotables.models.results import Floats, Result, field_axes, measure, time_fields
from rotables.models.single_location import FAILURE_MODES, SINGLE_LOCATION, location_amounts
from rotables.models.time_laws import CV
from rotables.models.two_echelon import TWO_ECHELON, network_amounts

CONTROLS = (
    Parameter("seed", "Of the random numbers", Domain(0, 2**53, whole=True), default=0),
    Parameter("relative_half_width", "Stop once backorders are known to this share", default=0.02),
    Parameter("absolute_half_width", "Or to this many units", default=0.001),
    Parameter(
        "max_requisitions", "Or after this many for one system", Domain(1e3, 1e12), default=5e7
    ),
)
_SHARES = ("fill_rate", "_probability", "_pmf")
_LEAD_CV = Parameter("procurement_lead_cv", "Of the lead time; 0 is constant", CV, default=0)
_REPAIR_CV_HELP = "Of repair times; 0 if not given, or 1 with repair_servers"
_BASE_REPAIR_CV = Parameter("base_repair_cv", "Of base repair times", CV, "base", 0)


def simulate(model: str | Callable[..., Any] = "two_echelon", **keywords: Any) -> Any:
    """Simulate an inventory model, given by name or as its function, on that function's inputs.

    The result has the model's fields and, for each, ``<field>_half_width`` of a 95% interval.
    It also has each system's ``requisitions``, and ``converged``: 1 if the half-width of
    backorders came within ``relative_half_width`` (0.02) or ``absolute_half_width`` (0.001)
    before ``max_requisitions`` (5e7). If not, there is a ``SimulationWarning`` too. The same
    ``seed`` gives the same result. Each time has a ``*_cv`` keyword that makes it gamma.
    """
    name = getattr(model, "__name__", model)
    if not isinstance(name, str) or name not in SIMULATED:
        raise ParameterError("model", f"is {name!r}; it must be one of {', '.join(SIMULATED)}")
    # These say how the model is computed, which the physical system does not depend on.
    inputs = {k: v for k, v in keywords.items() if k not in ("method", "backend", "device")}
    return SIMULATED[name].function(**inputs)


def _simulate(name: str, /, **keywords: Any) -> Result:
    model = SIMULATED[name]
    known = [*model.keywords, *(control.name for control in CONTROLS)]
    refuse_unknown(keywords, known, f"simulate with model={name}")
    controls = {c.name: one_number(c, keywords.get(c.name, c.default)) for c in CONTROLS}
    options = {option.name: keywords.get(option.name, option.default) for option in model.options}
    systems = checked_systems(model, keywords)
    if not len(systems):
        raise InputError("there is no system to simulate")
    complete = (
        site_dependent.with_turnarounds if model.has_bases else location_assumptions.with_modes
    )
    systems = complete(systems)

    from rotables.simulation.replication import pad_stack

    outcomes = []
    for number in range(len(systems)):
        one = systems.subset(np.array([number]))
        outcomes.append(_simulate_system(model, one, options, controls, number))
        progress.advance(1)
    results = {name: pad_stack([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    for name in results:
        if name.endswith("_levels"):
            results[name] = results[name][:, :1] - np.arange(results[name].shape[1])
    if missed := int((results["converged"] == 0).sum()):
        warnings.warn(
            f"{missed:,} of {len(systems):,} systems reached max_requisitions before the "
            "half-width asked for; see the result converged",
            SimulationWarning,
            stacklevel=3,
        )
    return model.result._from_flat(systems.shape, results)


def _simulate_system(
    model: Model,
    one: Systems,
    options: Mapping[str, Any],
    controls: Mapping[str, float],
    number: int,
) -> Arrays:
    from rotables.simulation import location, network
    from rotables.simulation.replication import half_width, replicate

    system = {name: values[0] for name, values in one.arrays.items()} | dict(options)
    process, prefix = (network, "depot_") if model.has_bases else (location, "")
    pace = process.pace(system, system["demand_rate"] * mean_size(system))
    rng = np.random.default_rng([int(controls["seed"]), number])
    values, events, requisitions, converged = replicate(rng, process.run, system, pace, controls)

    # From here on, the runs stand in for a batch of identical systems.
    runs = Systems((len(values["backorders"]),), one.arrays)
    counts, repairs = (np.arange(values[f"{n}_pmf"].shape[-1]) for n in ("pipeline", "in_repair"))
    values["pipeline_mean"] = values["pipeline_pmf"] @ counts
    deviations = counts - values["pipeline_mean"].mean(0)[..., None]
    values["pipeline_variance"] = (values["pipeline_pmf"] * deviations**2).sum(-1)
    values[f"{prefix}in_repair"] = values["in_repair_pmf"] @ repairs
    amounts = network_amounts if model.has_bases else location_amounts
    worse = {
        name: sample + events[name] * (-1 if name == "fill_rate" else 1)
        for name, sample in values.items()
    }
    for results in (values, worse):
        inventory.add_cost(runs, results, amounts)
    if "cost" in values:
        events["cost"] = (worse["cost"] - values["cost"]).mean()
    laws = [name for name in values if name.endswith("_pmf")]
    if options["distributions"]:
        values |= {
            name.replace("_pmf", "_first"): np.zeros(values[name].shape[:-1]) for name in laws
        }
        lay_out(runs, values, f"{prefix}stock", prefix)
        events |= dict.fromkeys(values.keys() - events.keys(), events["shortfall_pmf"])
    else:
        values = {name: sample for name, sample in values.items() if name not in laws}

    outcome = {"requisitions": np.array(requisitions), "converged": np.array(converged)}
    for name, sample in values.items():
        outcome[name] = sample.mean(0)
        if not name.endswith("_levels"):
            width, is_share = half_width(sample, events[name]), name.endswith(_SHARES)
            outcome[f"{name}_half_width"] = np.minimum(width, 1) if is_share else width
    return outcome


def _simulated(model: Model, check: Callable[..., None], *extra: Parameter) -> Model:
    """The model as the simulator takes it: more parameters, fewer assumptions, wider results."""
    widths = [
        (
            f"{name}_half_width",
            Floats | None,
            measure(**axes._asdict(), optional=True, time=name in time_fields(model.result)),
        )
        for name, axes in field_axes(model.result).items()
        if not name.endswith("_levels")
    ]
    effort = [(name, Floats, measure()) for name in ("requisitions", "converged")]
    result = dataclasses.make_dataclass(
        f"Simulated_{model.name}",
        [*widths, *effort],
        bases=(model.result,),
        namespace={"__module__": __name__},
        frozen=True,
        kw_only=True,
        eq=False,
        repr=False,
    )
    # Pickle looks for a class under its name in its module.
    result.__module__ = __name__
    globals()[result.__name__] = result
    return dataclasses.replace(
        model,
        parameters=(*model.parameters, *extra),
        options=tuple(option for option in model.options if option.name != "method"),
        result=result,
        function=functools.partial(_simulate, model.name),
        check=check,
    )


SIMULATED = {
    model.name: model
    for model in (
        _simulated(
            TWO_ECHELON,
            network_assumptions.check_physical,
            _BASE_REPAIR_CV,
            site_dependent.SHIP_CV,
            Parameter("depot_repair_cv", _REPAIR_CV_HELP, CV),
            _LEAD_CV,
        ),
        _simulated(site_dependent.SITE_DEPENDENT, site_dependent.check_physical, _BASE_REPAIR_CV),
        *(
            _simulated(
                model,
                location_assumptions.check_physical,
                Parameter("repair_cv", _REPAIR_CV_HELP, CV, "mode" if model.member else "system"),
                _LEAD_CV,
            )
            for model in (SINGLE_LOCATION, FAILURE_MODES)
        ),
    )
}
