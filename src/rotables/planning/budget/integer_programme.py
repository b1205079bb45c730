"""Build a mixed-integer programme piece by piece, and hand it to SciPy."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse


class Programme:
    """Minimise a linear cost over variables between a lowest and a highest value."""

    def __init__(self) -> None:
        self._variables: list[np.ndarray] = []
        self._terms: list[np.ndarray] = []
        self._sides: list[np.ndarray] = []
        self._columns = self._rows = 0

    def variables(
        self, costs: np.ndarray, *, whole: bool = True, lowest: float = 0, highest: ArrayLike = 1
    ) -> np.ndarray:
        """Add a variable for each cost, and return their numbers."""
        self._variables.append(np.stack(np.broadcast_arrays(costs, whole, lowest, highest)))
        self._columns += len(costs)
        return np.arange(self._columns - len(costs), self._columns)

    def rows(
        self,
        row: ArrayLike,
        variable: ArrayLike,
        factor: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
    ) -> None:
        """Add rows low ≤ Σ factor × variable ≤ high. ``row`` numbers each term's row from 0."""
        terms = np.stack(np.broadcast_arrays(self._rows + np.asarray(row), variable, factor))
        count = int(np.max(row)) + 1
        self._terms.append(terms)
        self._sides.append(np.stack([np.broadcast_to(side, count) for side in (low, high)]))
        self._rows += count

    def limit_the_cost(self, most: float) -> None:
        """Make the cost so far a limit, so that another can be minimised."""
        costs = np.hstack(self._variables)[0]
        self.rows(np.zeros(len(costs), int), np.arange(len(costs)), costs, -np.inf, most)
        for variables in self._variables:
            variables[0] = 0

    def solve(self, seconds: float, gap: float) -> tuple[np.ndarray | None, float]:
        """The best solution found in time, if any, and a proven lower bound on the cost."""
        costs, whole, lowest, highest = np.hstack(self._variables)
        row, column, factor = np.hstack(self._terms)
        places = row.astype(np.int32), column.astype(np.int32)  # SciPy 1.14 takes no wider ones.
        matrix = sparse.csr_array((factor, places), (self._rows, self._columns))
        result = optimize.milp(
            costs,
            integrality=whole,
            bounds=optimize.Bounds(lowest, highest),
            constraints=optimize.LinearConstraint(matrix, *np.hstack(self._sides)),
            options={"time_limit": seconds, "mip_rel_gap": gap},
        )
        return result.x, -np.inf if result.mip_dual_bound is None else result.mip_dual_bound
