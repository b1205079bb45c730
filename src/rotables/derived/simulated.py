"""Simulation of the inventory models, with the same inputs and result columns."""

import dataclasses
import functools
import warnings

from rotables import spelling
from rotables.batch.systems import Arrays, Systems
from rotables.declaring.arguments import checked_systems, one_number, refuse_unknown
from rotables.declaring.model import Model
from rotables.declaring.options import Options
from rotables.declaring.parameters import Domain, Parameter
from rotables.declaring.results import Floats, Result, field_axes, measure, result_of, time_fields
from rotables.derived.simulated_samples import Controls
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


def _simulate(name: str, /, **keywords: object) -> Result:
    """What a simulated model has in place of the model's own function."""
    model = SIMULATED[name]
    known = [*model.keywords, *(control.name for control in CONTROLS)]
    refuse_unknown(keywords, known, f"simulate with {spelling.key('model', name)}")
    controls = {
        control.name: one_number(control, keywords.get(control.name, control.default))
        for control in CONTROLS
    }
    given = checked_systems(model, keywords)
    systems = model.complete(given)
    if not len(systems):
        raise InputError("there is no system to simulate")
    results = _run(model, systems, model.choices(keywords), controls)
    warn_unless_converged(results["converged"])
    return result_of(model.result, model, given, results)


def warn_unless_converged(converged: Floats) -> None:
    """From the result of that name, by system."""
    if missed := int((converged == 0).sum()):
        warnings.warn(
            f"{missed:,} of {len(converged):,} systems reached max_requisitions before the "
            "half-width asked for; see the result converged",
            SimulationWarning,
            stacklevel=4,
        )


def _run(model: Model, systems: Systems, options: Options, controls: Controls) -> Arrays:
    # The simulators load SciPy, which the other verbs should not wait for.
    from rotables.derived.simulated_families import simulate_families
    from rotables.derived.simulated_system import simulate_systems

    simulate = simulate_families if model.links else simulate_systems
    return simulate(model, systems, options, controls)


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
