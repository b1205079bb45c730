"""Simulate a catalogue that has loans or asks for readiness."""

from typing import cast

import numpy as np

from rotables.batch.systems import Arrays
from rotables.declaring.arguments import checked_systems
from rotables.declaring.options import Options
from rotables.derived.simulated_samples import Controls
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.evaluation import Columns
from rotables.tables.lending.pools import Pools
from rotables.tables.readiness.groups import Needs
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows


def simulated_results(catalogue: Catalogue, controls: Controls) -> Columns:
    """At [1, row]. Parts are simulated one by one, and readiness follows from their laws."""
    from rotables.derived.simulated_sharing import LAWS, simulate_with  # It imports SciPy.

    model = catalogue.model
    columns: Columns = {}
    laws = []
    for block in catalogue.blocks:
        with naming_rows(catalogue, block):
            arguments = block_arguments(catalogue, Scenarios(), block)
            checked = checked_systems(model, arguments)
            systems = checked.subset(np.arange(len(checked)))
            if catalogue.has_loans:
                systems = systems.with_arrays({**systems.arrays, **_loans(catalogue, block)})
            options = cast(Options, model.choices(arguments))
            results = simulate_with(model, systems, options, controls, catalogue.has_readiness)
        part, base = np.nonzero(block.rows >= 0)
        if LAWS in results:
            laws.append((block.rows[part, base], results.pop(LAWS)[part, base]))
        for name, values in results.items():
            by_row = values[part, base] if values.ndim > 1 else values[part]
            scale = (
                catalogue.sheet.time_scale if "wait" in name and "probability" not in name else 1
            )
            column = columns.setdefault(name, np.full((1, len(catalogue)), np.nan))
            column[0, block.rows[part, base]] = by_row / scale
    return columns | (_readiness(catalogue, laws) if laws else {})


def _loans(catalogue: Catalogue, block: Block) -> Arrays:
    """A base that only pads its part is in a pool of its own."""
    pools = Pools.of(catalogue)
    padding = -1.0 - np.arange(block.rows.shape[1])
    return {
        "pool": np.where(block.rows < 0, padding, pools.of_row[block.rows]),
        "lateral_time": pools.members.lateral_time[block.rows],
        "emergency_time": pools.members.emergency_time[block.rows],
    }


def _readiness(catalogue: Catalogue, laws: list[tuple[np.ndarray, np.ndarray]]) -> Columns:
    """From each block's rows, and their laws at [row, batch, count]."""
    from rotables.simulation.replication import half_width

    needs = Needs.of(catalogue)
    batches = laws[0][1].shape[1]
    longest = min(max(law.shape[2] for _, law in laws), int(needs.most_backorders.max()) + 1)
    at_most = np.ones((batches, len(catalogue), longest))
    for rows, law in laws:
        at_most[:, rows, : law.shape[2]] = law.swapaxes(0, 1)[..., :longest]
    by_batch = np.array([needs.by_group(law) for law in at_most])
    widths = np.minimum(half_width(by_batch, np.zeros(())), 1)
    results: Columns = {}
    for name, mean, width in zip(
        ("readiness", "availability"), by_batch.mean(0), widths, strict=True
    ):
        results |= {name: needs.by_row(mean), f"{name}_half_width": needs.by_row(width)}
    return results
