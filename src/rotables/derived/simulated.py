"""Simulation of the inventory models, with the same inputs and result columns."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables import spelling
from rotables.batch import progress
from rotables.batch.loop import pad_stack
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import checked_systems, one_number, refuse_unknown
from rotables.declaring.distributions import lay_out
from rotables.declaring.inventory import add_cost
from rotables.declaring.model import Model
from rotables.declaring.parameters import Domain, Parameter
from rotables.declaring.results import Floats, Result, field_axes, measure, result_of, time_fields
from rotables.declaring.unit_demand import mean_size
from rotables.errors import InputError, SimulationWarning
from rotables.models.registry import INVENTORIES

CONTROLS = (
    Parameter("seed", "Of the random numbers", Domain(0, 2**53, whole=True), default=0),
    Parameter("relative_half_width", "Stop once backorders are known to this share", default=0.02),
    Parameter("absolute_half_width", "Or to this many units", default=0.001),
    Parameter(
        "max_requisitions", "Or after this many for one system", Domain(1e3, 1e12), default=5e7
    ),
)
_SHARES = ("fill_rate", "_probability", "_pmf")


def _simulate(name: str, /, **keywords: Any) -> Result:
    model = SIMULATED[name]
    known = [*model.keywords, *(control.name for control in CONTROLS)]
    refuse_unknown(keywords, known, f"simulate with {spelling.key('model', name)}")
    controls = {c.name: one_number(c, keywords.get(c.name, c.default)) for c in CONTROLS}
    options, given = model.choices(keywords), checked_systems(model, keywords)
    systems = model.complete(given)
    if not len(systems):
        raise InputError("there is no system to simulate")
    if model.links:
        from rotables.derived.simulated_families import simulate_families

        results = simulate_families(model, systems, options, controls)
    else:
        results = _one_by_one(model, systems, options, controls)
    if missed := int((results["converged"] == 0).sum()):
        warnings.warn(
            f"{missed:,} of {len(systems):,} systems reached max_requisitions before the "
            "half-width asked for; see the result converged",
            SimulationWarning,
            stacklevel=3,
        )
    return result_of(model.result, model, given, results)


def _one_by_one(
    model: Model, systems: Systems, options: Mapping[str, Any], controls: Mapping[str, float]
) -> Arrays:
    outcomes = []
    for number in range(len(systems)):
        one = systems.subset(np.array([number]))
        outcomes.append(_simulate_system(model, one, options, controls, number))
        progress.advance(1)
    results = {name: pad_stack([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    for name in results:
        if name.endswith("_levels"):
            results[name] = results[name][:, :1] - np.arange(results[name].shape[1])
    return results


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
    run: Any = process.run
    if cv := system.get("demand_rate_cv"):
        from rotables.simulation.uncertain_rate import STRATA, over_factors

        run, copies = over_factors(run, pace), STRATA * (1 + cv)
        controls = {**controls, "max_requisitions": controls["max_requisitions"] / copies}
    values, events, requisitions, converged = replicate(rng, run, system, pace, controls)

    # From here on, the runs stand in for a batch of identical systems.
    runs = Systems((len(values["backorders"]),), one.arrays)
    means, mean = values["pipeline_mean"], values["pipeline_mean"].mean(0)
    values["pipeline_variance"] = values.pop("pipeline_square") - (2 * means - mean) * mean
    values[f"{prefix}in_repair"] = values.pop("in_repair_mean")
    del values["in_repair_square"]
    assert model.inventory
    worse = {
        name: sample + events[name] * (-1 if name == "fill_rate" else 1)
        for name, sample in values.items()
    }
    for results in (values, worse):
        add_cost(runs, results, model.inventory.amounts)
    if "cost" in values:
        events["cost"] = (worse["cost"] - values["cost"]).mean()
    if laws := [name for name in values if name.endswith("_pmf")]:
        values |= {
            name.replace("_pmf", "_first"): np.zeros(values[name].shape[:-1]) for name in laws
        }
        lay_out(runs, values, model.has_bases)
        events |= dict.fromkeys(values.keys() - events.keys(), events["shortfall_pmf"])

    outcome = {"requisitions": np.array(requisitions), "converged": np.array(converged)}
    for name, sample in values.items():
        outcome[name] = sample.mean(0)
        if not name.endswith("_levels"):
            width, is_share = half_width(sample, events[name]), name.endswith(_SHARES)
            outcome[f"{name}_half_width"] = np.minimum(width, 1) if is_share else width
    return outcome


def _simulated(model: Model) -> Model:
    """The model as the simulator takes it: more parameters, fewer assumptions, wider results."""
    assert model.inventory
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
        parameters=(*model.parameters, *model.inventory.random_times),
        options=tuple(option for option in model.options if option.name != "method"),
        result=result,
        function=functools.partial(_simulate, model.name),
        check=lambda systems, options: None,
        inventory=dataclasses.replace(
            model.inventory, combinations=model.inventory.combinations.for_the_simulator()
        ),
    )


SIMULATED = {name: _simulated(model) for name, model in INVENTORIES.items()}
