"""Systems for every model in the registry, made from its bundled example."""

import numpy as np
import yaml

from helpers import ROOT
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
        "repair lines": {"repair_servers": 20},
    },
    "site_dependent": {"gamma": {"depot_repair_cv": 0.5}},
    "standby": {"at a time": {"time": 3}},
    "perishable": {"constant lead time": {"lead_time_rates": None, "lead_time": 0.5}},
    "single_location": {
        "renewal": {"arrival_cv": 0.6, "condemnation_fraction": 0.5, "repair_time": 1},
    },
}
# Choices that the example's kernel does not depend on, or that change only the layout.
NO_NEW_KERNEL = {"fails_while_down", "inspection", "policy", "distributions"}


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
