import json
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import rotables
from rotables.declaring.results import present_fields

ROOT = Path(__file__).parents[1]
METHODS = ("exact", "metric", "vari_metric")
SHANKER = {
    "demand_rate": [0.07098, 0.14766, 0.01497, 0.04591, 0.11019],
    "base_repair_fraction": 0.5,
    "base_repair_time": 6,
    "ship_time": 12,
    "depot_repair_time": 56,
    "depot_stock": 11,
    "base_stock": [1, 2, 1, 1, 1],
}
LUMPY = {
    "demand_rate": [0.08, 0.05, 0.03],
    "order_size": [[0.5, 0.3, 0.2], [1, 0, 0], [0.1, 0.1, 0.8]],
    "base_repair_fraction": [0.2, 0.5, 0.1],
    "base_repair_time": 3,
    "ship_time": 5,
    "depot_repair_time": 15,
    "depot_stock": 6,
    "order_quantity": 4,
    "condemnation_fraction": 0.3,
    "procurement_lead_time": 60,
    "base_stock": [2, 1, 3],
}
SHARED = {
    "demand_rate": 0.2,
    "order_size": [0.5, 0.3, 0.2],
    "condemnation_fraction": 0.4,
    "repair_time": 10,
    "procurement_lead_time": 30,
    "stock": 9,
    "order_quantity": 4,
}
SCRAPPING = {"condemnation_fraction": 0.4, "procurement_lead_time": 80}
EDGES = [
    {"demand_rate": [0] * 5},
    {"demand_rate": [0] * 5, "depot_stock": 0, "order_quantity": 4, **SCRAPPING},
    {"demand_rate": [0, 0, 0.3, 0, 0]},
    {"base_repair_time": 0, "ship_time": 0, "depot_repair_time": 0},
    {"depot_stock": 0, "base_stock": 0},
    {"base_repair_fraction": 0},
    {"base_repair_fraction": 1},
    {"depot_stock": 0, "order_quantity": 3, **SCRAPPING},
    {"depot_stock": 2, "order_quantity": 30, **SCRAPPING},
    {"depot_stock": 10**9},
]
QUICK = {"relative_half_width": 1}


def published_cases():
    files = [ROOT / f"tests/cases/{kind}_models.json" for kind in ("inventory", "companion")]
    return [case for file in files for case in json.loads(file.read_text())]


def without(mapping, *names):
    return {name: value for name, value in mapping.items() if name not in names}


def random_networks(count, seed=0, bases=5):
    rng = np.random.default_rng(seed)
    return {
        "demand_rate": rng.uniform(0, 0.2, (count, bases)),
        "base_repair_fraction": rng.uniform(0, 1, (count, bases)),
        "base_repair_time": rng.uniform(0, 10, (count, bases)),
        "ship_time": rng.uniform(0, 14, (count, bases)),
        "depot_repair_time": rng.uniform(0, 50, count),
        "condemnation_fraction": rng.uniform(0, 1, count) * (rng.random(count) < 0.7),
        "procurement_lead_time": rng.uniform(0, 60, count),
        "order_quantity": rng.integers(1, 12, count),
        "depot_stock": rng.integers(0, 25, count),
        "base_stock": rng.integers(0, 8, (count, bases)),
    }


def assert_same_results(actual, expected, rtol=1e-9, atol=1e-14):
    actual, expected = present_fields(actual), present_fields(expected)
    assert actual.keys() == expected.keys()
    for name, values in actual.items():
        assert values.dtype == np.float64
        assert values.shape == expected[name].shape, name
        np.testing.assert_allclose(values, expected[name], rtol, atol, False, err_msg=name)


def assert_within_error(model, system, **extra):
    """No result is further out than 2.3 half-widths, which is 4.7 standard errors."""
    exact = present_fields(getattr(rotables, model)(**system, backend="numpy"))
    simulated = present_fields(rotables.simulate(model, **system, **extra, **QUICK))
    for name, values in exact.items():
        allowed = 2.3 * simulated[f"{name}_half_width"] + 1e-9
        assert (np.abs(simulated[name] - values) <= allowed).all(), name


def read_table(path):
    if str(path).endswith(".parquet"):
        return parquet.read_table(path)
    types = dict.fromkeys(["part", "base", "note"], pa.string())
    return csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=types))


def column(path, name):
    return read_table(path)[name].to_pylist()


def assert_same_tables(actual, expected, rtol=1e-11):
    assert actual.column_names == expected.column_names
    for name in actual.column_names:
        if pa.types.is_floating(actual[name].type):
            np.testing.assert_allclose(actual[name], expected[name], rtol, 1e-15, err_msg=name)
        else:
            assert actual[name].to_pylist() == expected[name].to_pylist(), name


def files_here():
    return sorted(path.name for path in Path().iterdir())
