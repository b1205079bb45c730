"""Imports flow one way, and the three witnesses share no numerics."""

import ast

import pytest

from helpers import ROOT

# Each package may import those before it, but not those beside it in the same group.
LAYERS = [
    {"spelling"},
    {"errors"},
    {"batch"},
    {"kernels", "reference", "simulation"},
    {"declaring"},
    {"models"},
    {"derived"},
    {"tables"},
    {"history", "planning", "sweeps"},
    {"report"},
    {"verbs"},
    {"cli"},
]
MODULES = {"spelling", "errors"}
DEPTH = {package: depth for depth, group in enumerate(LAYERS) for package in group}
ONLY_IN = {
    "hydra": ("cli.hydra",),
    "omegaconf": ("cli.hydra",),
    "jax": ("batch", "kernels", "verbs.devices"),
}
# The command calls verbs. Beside them it knows declarations, for help and keys; a sweep's axes and
# jobs, which Hydra launches; and how results and progress are shown.
FOR_THE_COMMAND = (
    *("cli", "verbs", "errors", "spelling", "declaring", "models.registry", "report.terminal"),
    *("tables.headers.column_names", "tables.planning_columns", "sweeps", "batch.progress"),
    *("planning.goals", "tables.reading_options"),
)
SOURCE = ROOT / "src/rotables"


def imports_of(package):
    """Each importing module and what it imports, both dotted."""
    for path in (SOURCE / package).rglob("*.py"):
        module = ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def own_imports_of(package):
    found = [(m, name.removeprefix("rotables.")) for m, name in imports_of(package)]
    return [(module, name) for module, name in found if name.partition(".")[0] in DEPTH]


def test_every_package_has_a_layer():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(DEPTH) - MODULES


@pytest.mark.parametrize("package", sorted(DEPTH.keys() - MODULES))
def test_imports_flow_one_way(package):
    for module, name in imports_of(package):
        assert module.startswith(ONLY_IN.get(name.partition(".")[0], "")), (module, name)
    for module, name in own_imports_of(package):
        top = name.partition(".")[0]
        assert top == package or DEPTH[top] < DEPTH[package], (module, name)


def test_the_command_computes_nothing_itself():
    assert [pair for pair in own_imports_of("cli") if not pair[1].startswith(FOR_THE_COMMAND)] == []


def test_kernel_families_have_the_same_files_and_laws_know_none_of_them():
    families = [path.parent for path in SOURCE.glob("kernels/*/__init__.py")]
    for family in set(families) - {SOURCE / "kernels/laws"}:
        assert {"measures.py", "batched.py"} <= {path.name for path in family.iterdir()}
    for module, name in own_imports_of("kernels/laws"):
        assert name.startswith(("kernels.laws", "batch.kernel", "batch.arrays")), (module, name)
