"""``simulate``: simulated results, with half-widths, for every row of a catalogue."""

from typing import Any

import pyarrow as pa

from rotables.declaring.model import model_among
from rotables.derived.simulated import CONTROLS, SIMULATED
from rotables.tables.catalogue import Catalogue
from rotables.tables.evaluation import by_row, output_table
from rotables.tables.scenarios import Scenarios, check_scenarios
from rotables.tables.totals import evaluation_of
from rotables.verbs.declared import SIMULATE
from rotables.verbs.request import Request, catalogue_and_model, request_of
from rotables.verbs.running import delivered, started


def simulate(catalogue: Any = None, model: Any = "two_echelon", **keywords: Any) -> Any:
    """Simulate a catalogue, as ``evaluate`` takes one; or a model's arrays, given the model first.

    A catalogue gives an ``Evaluation``, and arrays the model's result. Each result comes with
    ``<name>_half_width`` of a 95% interval. Each system has its ``requisitions``, and
    ``converged``: 1 if the half-width of backorders came within ``relative_half_width`` (0.02) or
    ``absolute_half_width`` (0.001) before ``max_requisitions`` (5e7). If not, there is a
    ``SimulationWarning`` too. The same ``seed`` gives the same result. Each time has a ``*_cv``
    keyword that makes it gamma.
    """
    catalogue, model = catalogue_and_model(catalogue, model)
    # These say how the model is computed, which the physical system does not depend on.
    keywords = {k: v for k, v in keywords.items() if k not in ("method", "backend", "device")}
    if catalogue is None and not keywords.keys() & {"invocation", "parts", "bases"}:
        return model_among(SIMULATED, model).function(**keywords)
    request = request_of(SIMULATE, catalogue, model, keywords)
    with started(request) as parts:
        table = rows(request, parts, request.scenarios())
        return delivered(request, parts, evaluation_of(request.model, table))


def check(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> None:
    """Refuse all that ``rows`` would refuse."""
    check_scenarios(catalogue, scenarios)


def rows(request: Request, catalogue: Catalogue, scenarios: Scenarios) -> pa.Table:
    """The output table of these scenarios."""
    controls = {control.name: request[control.name] for control in CONTROLS}
    results = by_row(catalogue, scenarios, request.model.function, **controls)
    return output_table(catalogue, scenarios, results)


def shown(request: Request) -> list[str]:
    """The result columns for a terminal."""
    names = request.model.headline[:2]
    return [column for name in names for column in (name, f"{name}_half_width")]
