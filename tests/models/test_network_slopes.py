"""The sensitivities of multi_echelon, where a careless difference would cross a jump."""

import numpy as np
import pytest
from scipy import stats

import rotables
from rotables.declaring.arguments import checked_systems
from rotables.kernels.laws import rate_factors
from rotables.models.multi_echelon import diamonds
from rotables.models.registry import MODELS

DIAMOND = {
    "demand_rate": [[0.1], [0]],
    "cause_fraction": [[0, 0.8], [0, 0]],
    "base_repair_fraction": [[0.5], [0]],
    "base_repair_time": [[3], [3]],
    "ship_time": [[2], [2]],
    "depot_repair_time": [8, 20],
    "depot_stock": 1,
    "base_stock": 1,
}


def slopes_by(name, system):
    """By one parameter, which spares the others' differences."""
    model = MODELS["multi_echelon"]
    systems = model.complete(checked_systems(model, system))
    return model.inventory.differentiate(systems, model.choices(system), (name,))[name]


def difference(system, name, index, step):
    """To one side, on the NumPy path."""
    totals = []
    for multiple in range(3):
        values = np.array(system[name], float)
        values[index] += multiple * step
        found = rotables.multi_echelon(**system | {name: values}, backend="numpy")
        totals.append(found.backorders.sum())
    return np.dot([-1.5, 2, -0.5], totals) / step


@pytest.mark.parametrize(
    ("name", "index", "step"),
    [("base_repair_time", (0, 0), -1e-4), ("depot_repair_time", 0, 1e-4)],
    ids=str,
)
def test_a_step_stays_in_the_exact_form_of_a_diamond(name, index, step):
    system = DIAMOND | {"base_repair_time": [[10], [10]]}
    expected = difference(system, name, index, step)
    assert slopes_by(name, system)[index] == pytest.approx(expected, 1e-6)


def test_a_step_stays_within_the_largest_diamond(monkeypatch):
    monkeypatch.setattr(diamonds, "LARGEST_DIAMOND", 2.33 + 1e-9)  # The base's reach.
    assert rotables.multi_echelon(**DIAMOND).is_exact.all()
    expected = difference(DIAMOND, "depot_repair_time", 1, -1e-4)
    assert slopes_by("depot_repair_time", DIAMOND)[1] == pytest.approx(expected, 1e-6)


def test_there_is_no_slope_at_a_corner():
    system = DIAMOND | {"depot_repair_time": [8, 5]}  # The paths lie 8 - 3 apart.
    below, above = (difference(system, "base_repair_time", (0, 0), h) for h in (-1e-4, 1e-4))
    assert below != pytest.approx(above, 1e-3)
    assert slopes_by("base_repair_time", system).mask.tolist() == [[True], [False]]
    assert not slopes_by("base_repair_time", system | {"depot_stock": 0}).mask.any()


def test_a_new_link_has_a_slope_unless_it_ends_the_exact_form():
    system = DIAMOND | {"base_repair_fraction": [[0], [0]]}
    expected = difference(system, "base_repair_fraction", (0, 0), 1e-4)
    assert slopes_by("base_repair_fraction", system)[0, 0] == pytest.approx(expected, 1e-6)
    lumpy_component = DIAMOND | {"variance_to_mean": [[1], [3]]}
    assert slopes_by("demand_rate", lumpy_component).mask.tolist() == [[False], [True]]


def test_lots_that_begin_with_the_first_demand_have_a_slope_only_if_stock_covers_them():
    system = {"demand_rate": [0], "condemnation_fraction": 1, "procurement_lead_time": 5}
    system |= {"order_quantity": 4, "depot_stock": [1, 3], "base_stock": 0, "ship_time": 2}
    slopes = slopes_by("demand_rate", system)
    assert slopes.mask.tolist() == [[True], [False]]
    # An order waits for the supplier only at the lowest of the four positions.
    assert slopes[1, 0] == pytest.approx(2 + 5 / 4, 1e-6)


def test_a_step_keeps_its_quadrature():
    time = rate_factors._DISPERSIONS[4] * (1 - 5e-6)
    system = {"demand_rate": [1], "depot_repair_time": time, "demand_rate_cv": 1}
    slopes = slopes_by("depot_repair_time", system | {"depot_stock": 0, "base_stock": 3})
    assert slopes[0] == pytest.approx(stats.nbinom.sf(2, 2, 1 / (1 + time)), abs=1e-6)


def test_a_step_does_not_depend_on_the_batch():
    system = {"demand_rate": [[10], [0.001]], "ship_time": [[0], [2000]], "depot_repair_time": 0.1}
    slopes = slopes_by("ship_time", system | {"depot_stock": 1, "base_stock": 1})
    assert slopes[0, 0] == pytest.approx(10 * stats.poisson.sf(1, 1), 1e-7)


def test_a_repair_that_would_lack_its_component_leaves_one_cell_empty():
    table = rotables.sensitivities(
        {
            "part": ["L", "L", "A"],
            "base": ["N", "S", "N"],
            "demand_rate": [0.1, 0.1, 0],
            "base_repair_fraction": [0.5, 0, 0],
        },
        model="multi_echelon",
        structure={"assembly": ["L"], "component": ["A"], "cause_fraction": [0.5]},
        base_repair_time=3,
        depot_repair_time=10,
        depot_stock=1,
        base_stock=1,
    ).table
    empty = [
        (name, row)
        for name in table.column_names
        for row, value in enumerate(table[name].to_pylist())
        if name.startswith("sensitivity") and value is None
    ]
    assert empty == [("sensitivity_base_repair_fraction", 1)]
