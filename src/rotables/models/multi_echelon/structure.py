"""The bill of materials and the tree of sites, and the rules that they must keep."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import depths
from rotables.batch.systems import Systems
from rotables.declaring.arguments import as_numbers
from rotables.declaring.parameters import FRACTION, Parameter, first_index
from rotables.errors import ParameterError

MOST_ECHELONS = MOST_INDENTURES = 20
"""Far beyond any real network. Each level takes its own pass through the kernels."""
CAUSE_FRACTION = Parameter(
    "cause_fraction", "Share of an assembly's repairs that need the component", FRACTION
)


class Structure(NamedTuple):
    """A bill of materials, for the parts on the last axis of some systems."""

    assembly: np.ndarray
    component: np.ndarray
    fraction: np.ndarray
    sites: np.ndarray | None = None
    """Which base each [part, base] is, or −1; without this, its place says."""


class Fault(NamedTuple):
    """A rule that a structure breaks."""

    entries: np.ndarray
    problem: str


def structure_of(systems: Systems, options: Mapping[str, object]) -> Structure:
    """The checked structure that the keywords give."""
    given = [
        options[name] for name in ("cause_fraction", "structure") if options.get(name) is not None
    ]
    if len(given) > 1:
        raise ParameterError("structure", "is another name for cause_fraction; give one")
    if given and isinstance(given[0], Structure):
        return given[0]
    matrix = as_numbers("cause_fraction", given[0]) if given else np.zeros((0, 0))
    if given and (not systems.shape or matrix.shape != systems.shape[-1:] * 2):
        raise ParameterError(
            "cause_fraction",
            f"has shape {matrix.shape}, but the systems have {systems.shape}; it must be square, "
            "with the parts on their last axis",
        )
    CAUSE_FRACTION.check(matrix)
    assembly, component = np.nonzero(matrix)
    structure = Structure(assembly, component, matrix[matrix > 0])
    faults = structure_faults(structure, len(matrix))
    if faults:
        entry = faults[0].entries[0]
        index = int(assembly[entry]), int(component[entry])
        raise ParameterError("cause_fraction", faults[0].problem, index)
    return structure


def structure_faults(structure: Structure, parts: int) -> list[Fault]:
    """The entries that break each rule, with what to say."""
    totals = np.bincount(structure.assembly, structure.fraction, parts)
    is_excessive = totals[structure.assembly] > 1 + 1e-9  # Typed fractions may sum a hair above.
    is_deep = too_deep(parts, structure.assembly, structure.component, MOST_INDENTURES)
    rules = [
        (is_excessive, "is among an assembly's fractions, which sum to more than 1"),
        (is_deep, f"is in a cycle, or a chain of more than {MOST_INDENTURES} indentures"),
    ]
    return [Fault(np.flatnonzero(broken), problem) for broken, problem in rules if broken.any()]


def too_deep(count: int, node: np.ndarray, supplier: np.ndarray, most: int) -> np.ndarray:
    """The links of a cycle or, if there is none, of a chain that is too long."""
    endless = 4 * most  # Well past the limit, so that a chain just too long is told from a cycle.
    above = depths(count, node, supplier, endless)[supplier]
    below = depths(count, supplier, node, endless)[node]
    is_cyclic = (above >= endless) & (below >= endless)
    return is_cyclic if is_cyclic.any() else above + below + 1 >= most


def check_parents(systems: Systems) -> None:
    """Refuse a parent that is no base, and cycles."""
    parent = systems["parent"].astype(int)
    unknown = parent >= parent.shape[-1]
    if unknown.any():
        problem = (
            f"is {parent[unknown][0]}; it must be a base from 0 to {parent.shape[-1] - 1}, or "
            "-1 for the depot"
        )
        raise ParameterError("parent", problem, first_index(unknown))
    node = np.flatnonzero(parent >= 0)
    supplier = node - node % max(parent.shape[-1], 1) + parent.ravel()[node]
    deep = too_deep(parent.size, node, supplier, MOST_ECHELONS - 1)
    if deep.any():
        index = tuple(map(int, np.unravel_index(node[deep][0], parent.shape)))
        raise ParameterError(
            "parent", f"is in a cycle, or a chain of more than {MOST_ECHELONS} echelons", index
        )
