"""Batch repair, availability and the two-product models."""

from argparse import Namespace

import numpy as np

import rotables
from benchmarks.measuring import at_most, compare_backends, note, python_process

SETS = 100_000
EXAMPLES = {
    "batch_repair": {
        "demand_rate": 1000,
        "recovery_rate": 0.8,
        "procurement_lead_time": 1,
        "repair_time": 0.25,
        "order_cost": 750,
        "induction_cost": 100,
        "holding_cost": 200,
        "carcass_holding_cost": 20,
        "shortage_cost": 1000,
    },
    "common_cause": {
        "failure_rate": 0.7,
        "shock_rate": 0.9,
        "shock_share": 0.3,
        "repair_rate": 2.5,
    },
    "standby": {"failure_rate": 0.1, "standby_failure_rate": 0.04, "repair_rate": 1.5},
}
LEVELS = {"max_level_1": 100, "reorder_point_1": 49, "max_level_2": 100}
LARGE = {
    "assembly": {
        "demand_rate": 30,
        "reorder_point_2": 40,
        "lead_time_rates_1": [1, 2],
        "lead_time_rates_2": [0.7],
    },
    "perishable": {
        "demand_rate_1": 40,
        "demand_rate_2": 20,
        "perish_rate_1": 0.5,
        "perish_rate_2": 0.3,
        "substitution_probability": 0.5,
        "lead_time": 1,
    },
}


def run(options: Namespace) -> None:
    rng = np.random.default_rng(0)
    for name, example in EXAMPLES.items():
        work = {key: value * rng.uniform(0.8, 1.2, SETS) for key, value in example.items()}
        work |= {"repair_stages": 2} if name == "standby" else {}
        compare_backends(name, getattr(rotables, name), work, 200, options.device, 50)
    for name, system in LARGE.items():
        keywords = system | LEVELS | {"device": options.device}
        usage = python_process("-c", f"import rotables; rotables.{name}(**{keywords})")
        note(f"{name} at levels of 100, whole process", usage.seconds, "s")
        at_most("GB", usage.peak_bytes / 1e9, 2)
