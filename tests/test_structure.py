"""Imports flow one way, and the three witnesses share no numerics."""

import ast

import pytest

from helpers import ROOT

# Each package may import those before it, but not those beside it in the same group.
LAYERS = [
    {"errors"},
    {"batch"},
    {"kernels", "reference", "simulation"},
    {"models"},
    {"tables"},
    {"planning", "sweeps"},
    {"report"},
    {"cli"},
]
DEPTH = {package: depth for depth, group in enumerate(LAYERS) for package in group}
ONLY_IN = {"hydra": {"cli"}, "omegaconf": {"cli"}, "jax": {"batch", "kernels", "cli"}}


def imports_of(package):
    for path in (ROOT / "src/rotables" / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("package", sorted(DEPTH.keys() - {"errors"}))
def test_imports_flow_one_way(package):
    found = list(imports_of(package))
    assert found
    for top, *rest in found:
        assert package in ONLY_IN.get(top, {package}), top
        if top == "rotables" and rest and rest[0] != package:
            assert DEPTH[rest[0]] < DEPTH[package], rest
