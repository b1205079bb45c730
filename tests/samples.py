"""Systems for every model in the registry, made from its bundled example."""

import functools
from unittest import mock

import jax
import numpy as np
import yaml

import rotables
from helpers import ROOT
from rotables.batch import execute
from rotables.batch.compiling import run_tiles
from rotables.batch.pipelines import Pipelines
from rotables.batch.systems import Systems
from rotables.kernels.pricing.batched import PriceKernel, Question
from rotables.kernels.pricing.listed import listed_tables
from rotables.models.registry import MODELS

# Changes to an example that reach a kernel which no option reaches.
FURTHER = {
    "two_echelon": {
        "large": {"depot_repair_time": 2000, "depot_stock": 350},
        "lumpy": {
            "variance_to_mean": 1.5,
            "condemnation_fraction": 0.2,
            "procurement_lead_time": 90,
        },
        "geometric": {"variance_to_mean": 99, "depot_stock": 500},
        "fitted": {"variance_to_mean": 9, "demand_rate_cv": 0.3, "depot_repair_time": 5},
        "lots": {"condemnation_fraction": 0.2, "procurement_lead_time": 90, "order_quantity": 3},
        "repair lines": {"repair_servers": 20},
    },
    "multi_echelon": {
        "geometric": {"variance_to_mean": 9},
        "diamonds": {"cause_fraction": np.eye(6, k=3) / 2, "parent": -1},
    },
    "site_dependent": {"gamma": {"depot_repair_cv": 0.5}},
    "standby": {"at a time": {"time": 3}},
    "perishable": {"constant lead time": {"lead_time_rates": None, "lead_time": 0.5}},
    "single_location": {
        "geometric": {"variance_to_mean": 99, "order_size": None},
        "uncertain rate": {"demand_rate_cv": 0.4},
        "lost sales": {"lost_sales": True, "order_quantity": 1},
        "single units": {"variance_to_mean": 1, "order_size": None},
        "renewal": {"arrival_cv": 0.6, "condemnation_fraction": 0.5, "repair_time": 1},
    },
}
# Choices that the example's kernel does not depend on, or that change only the layout.
NO_NEW_KERNEL = {"fails_while_down", "inspection", "policy", "distributions", "lost_sales"}


def sample(name, count=6, **changes):
    """The example, with every rate and time moved by up to a fifth."""
    example = yaml.safe_load((ROOT / f"conf/model/{name}.yaml").read_text())["example"] | changes
    rng = np.random.default_rng(0)
    for parameter in MODELS[name].parameters:
        if parameter.unit and example.get(parameter.name) is not None and not parameter.listed:
            shape = (count, 1) if parameter.repeats else (count,)
            factor = rng.uniform(0.8, 1.2, shape)
            example[parameter.name] = factor * np.array(example[parameter.name])
    return example


def samples():
    """Each model's keywords by a label: the example, each other choice, and further forms."""
    found = {}
    for name, model in MODELS.items():
        changes = {"example": {}} | FURTHER.get(name, {})
        for option in model.options:
            if option.name not in NO_NEW_KERNEL:
                changes |= {f"{option.name}={c}": {option.name: c} for c in option.choices[1:]}
        found |= {f"{name} {label}": (model, sample(name, **c)) for label, c in changes.items()}
    return found


def calls():
    """Every path to a kernel, as a function of no arguments, by a label."""
    found = {k: functools.partial(m.function, **inputs) for k, (m, inputs) in samples().items()}
    for label, (model, inputs) in samples().items():
        if model.inventory and not model.links and "=" not in label and "lost" not in label:
            found[f"{label}, slopes"] = functools.partial(
                rotables.sensitivities, model.name, **inputs
            )
        if "depot_stock" in inputs and not model.links and "=" not in label:
            table = inputs | {"max_depot_stock": 15, "max_base_stock": 7, "model": model.name}
            del table["depot_stock"], table["base_stock"]
            found[f"{label}, table"] = functools.partial(rotables.stock_table, **table)
    return found | searches()


def searches():
    """The planner's kernel in each of its forms, by a label."""
    forms = {
        "single units": {"single_units": True, "uncertain": False},
        "lumpy": {},
        "fill rates, floors and lots": {"for_fill_rate": True, "has_floors": True, "lots": True},
        "listed": {"listed": True},
    }
    return {f"search at a price, {k}": functools.partial(searched, v) for k, v in forms.items()}


def searched(form, device="auto"):
    """Six parts at three bases. Every other one must reach a total."""
    usual = dict.fromkeys(["single_units", "listed", "lots", "for_fill_rate", "has_floors"], False)
    kernel = PriceKernel(3, (32, 24), **usual | {"uncertain": True} | form)
    rng = np.random.default_rng(0)
    part, base, site = np.ones(6), np.ones((6, 3)), np.ones((6, 4))
    ending = 1 if kernel.single_units else 0.3
    pipelines = Pipelines(
        *(rng.uniform(0.3, 1.5, 6), ending * part, (1 + 2 * kernel.lots) * part, ending * part),
        *(
            0.3 * kernel.uncertain * part,
            rng.uniform(0, 1, (6, 3)),
            base / 3,
            ending * base,
            0 * base,
        ),
    )
    question = Question(
        *(rng.uniform(0.01, 0.1, 6), np.tile([8, 20], 3), 99 * part, base, 0.5 * base),
        *(2 * site, 99 * site, 3 * site, 1e-6 * part, 1e-3 * part, 1e-8 * part),
    )
    inputs = pipelines._asdict() | question._asdict()
    if kernel.listed:
        parts = [Pipelines(*(values[number] for values in pipelines)) for number in range(6)]
        tables = [listed_tables(one, kernel.shape, np.array([2, 99]), False) for one in parts]
        inputs |= {name: np.stack([table[name] for table in tables]) for name in tables[0]}
    return execute.execute(kernel, Systems((6,), inputs), device)


def kernel_calls(call):
    """The kernel, sizes and first tile of each compiled call that a function makes. None is run."""
    found = {}

    def pretend(platform, kernel, sizes, tiles, used):
        found.setdefault((kernel, sizes), tiles)
        shapes = jax.eval_shape(functools.partial(run_tiles, platform, kernel, sizes), tiles, used)
        return {name: np.full(value.shape, 1e-9) for name, value in shapes.items()}

    with (
        mock.patch.multiple(execute, run_tiles=pretend, platform_of=lambda device: "gpu"),
        np.errstate(all="ignore"),
    ):
        call(device="cpu")
    return [(*key, tiles) for key, tiles in found.items()]
