"""What a report is made from."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotables.planning.budget.plan import Plan
from rotables.planning.explaining.details import Curve
from rotables.planning.explaining.reasons import Margins
from rotables.planning.explaining.what_if import WhatIf
from rotables.report.document import PartLink
from rotables.tables.catalogue import Catalogue
from rotables.tables.keys import comparable
from rotables.tables.result_rows import ResultRows
from rotables.tables.totals import Evaluation, rows_of

FEWEST_BUSY_PERIODS = 5
"""A history with demand in fewer periods is *thin*: its rate could well be off by half."""
_DOUBTFUL_CV = 0.5
"""Where the rates were given without their history, one that is as uncertain counts as thin."""


@dataclass(frozen=True)
class Study:
    """Evaluations of one catalogue, with the same rows."""

    source: str
    catalogue: Catalogue
    stocks: Mapping[str, Evaluation]
    """Under the labels "Today" and "Plan". Either may be absent."""
    subject: str
    """Which of them the page is about."""
    what_if: WhatIf
    margins: Margins
    """Both at the subject's stock."""
    decision: Sequence[str]
    curve: Curve | None
    facts: Sequence[str]
    doubts: Sequence[str]
    """The run's warnings about its input."""
    metric: Mapping[str, Evaluation]
    """METRIC's figures beside exact ones."""
    spent_without_loans: float | None
    """By a plan that does as well without them."""

    @property
    def rows(self) -> ResultRows:
        """The subject's."""
        return rows_of(self.stocks[self.subject])

    @property
    def plan(self) -> Plan | None:
        """The subject, if it is one."""
        subject = self.stocks[self.subject]
        return subject if isinstance(subject, Plan) else None

    @functools.cached_property
    def part_labels(self) -> pa.Array:
        """By part."""
        return self.catalogue.part_labels.take(self.catalogue.first_row_of_part)

    def links(self, labels: pa.Array | pa.ChunkedArray) -> list[object]:
        """Parts by their labels, as cells that open their sections."""
        return [self._links[part] for part in pc.index_in(labels, self.part_labels).to_pylist()]

    @functools.cached_property
    def _links(self) -> list[PartLink]:
        return [PartLink(label, part) for part, label in enumerate(self.part_labels.to_pylist())]

    @functools.cached_property
    def histories(self) -> np.ndarray | None:
        """The units demanded at [part, period], if the run fitted them."""
        past = self.catalogue.sheet.past
        if past is None:
            return None
        place = pc.index_in(comparable(self.part_labels), comparable(past.parts))
        return np.pad(past.units, [(0, 1), (0, 0)])[place.fill_null(-1).to_numpy()]

    @functools.cached_property
    def is_thin(self) -> np.ndarray:
        """By part: whether its rate rests on little evidence."""
        if self.histories is not None:
            return (self.histories > 0).sum(1) < FEWEST_BUSY_PERIODS
        cv = self.catalogue.column("demand_rate_cv", 0)
        return cv[self.catalogue.first_row_of_part] >= _DOUBTFUL_CV
