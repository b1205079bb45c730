"""The measures of every node of a graph, on either backend, as their mean over uncertain rates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rotables.batch.graph import Diamonds, Graph, Measures
from rotables.batch.progress import listening
from rotables.batch.systems import Arrays, Systems
from rotables.errors import SelfCheckError
from rotables.models.multi_echelon.diamonds import find_diamonds
from rotables.models.multi_echelon.exactness import exact_nodes, has_several_factors
from rotables.models.multi_echelon.joint_waits import rewritten
from rotables.models.multi_echelon.uncertain_rates import Outcomes, outcomes, quadrature_of

_NEGLIGIBLE_WEIGHT = 1e-9
"""An outcome of the rate that is this rare may be approximated, within the promised accuracy."""


class Method(NamedTuple):
    """How to evaluate, from the model's options."""

    name: str
    policy: str = "sS"
    backend: str = "jax"
    device: str = "auto"

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Method":
        """From the checked options."""
        return cls(*(str(options[name]) for name in ("method", "policy", "backend", "device")))


def measures_of(graph: Graph, method: Method, plain: Graph | None = None) -> Measures:
    """Each node's. If the graph has variants, ``plain`` is the one without them."""
    return _over_the_rate(graph, method, plain or graph, judge=False)[0]


def judged_measures_of(graph: Graph, method: Method) -> tuple[Measures, np.ndarray]:
    """The same, and whether each node's are exact."""
    return _over_the_rate(graph, method, graph, judge=True)


def users_share(graph: Graph) -> np.ndarray:
    """Of each node's backorders."""
    nodes = graph.nodes
    units = np.where(nodes.rate > 0, nodes.rate * nodes.size, np.inf)
    return nodes.user_rate * nodes.user_size / units


def _over_the_rate(
    graph: Graph, method: Method, plain: Graph, judge: bool
) -> tuple[Measures, np.ndarray]:
    """Variances do not mix, so second moments stand for them until the end."""
    count = len(graph.nodes.rate)
    quadrature = quadrature_of(plain, method.backend)
    is_uncertain = (np.bincount(quadrature.family) > 1)[graph.nodes.family]
    totals = Measures.zeros(count)
    is_approximated = np.zeros(count, bool)
    for some in outcomes(graph, quadrature):
        measures, approximated = _at_certain_rates(some, method, judge)
        is_approximated[some.original[approximated & (some.weight > _NEGLIGIBLE_WEIGHT)]] = True
        terms = measures._replace(
            # A busy outcome holds more of the demand.
            fill_rate=measures.fill_rate * some.factor,
            variance=measures.variance + measures.mean**2 * is_uncertain[some.original],
        )
        for total, values in zip(totals, terms, strict=True):
            total += np.bincount(some.original, values * some.weight, count)
    totals = totals._replace(
        variance=totals.variance - totals.mean**2 * is_uncertain,
        fill_rate=np.minimum(totals.fill_rate, 1),
        in_stock_probability=np.minimum(totals.in_stock_probability, 1),
        no_backorder_probability=np.minimum(totals.no_backorder_probability, 1),
    )
    if not judge:
        return totals, np.zeros(count, bool)
    return totals, exact_nodes(graph, is_approximated | (is_uncertain & has_several_factors(graph)))


def _at_certain_rates(some: Outcomes, method: Method, judge: bool) -> tuple[Measures, np.ndarray]:
    """With the nodes whose waits the method approximates. Diamonds are sought only if needed."""
    graph = some.graph
    joint_waits: Sequence[Diamonds] = ()
    is_approximated = np.diff(graph.starts) > 0
    if method.name == "exact" or (method.name == "independent" and judge):
        diamonds = find_diamonds(graph, solve=method.name == "exact")
        is_approximated = diamonds.is_unsolved
        graph, joint_waits = rewritten(graph, diamonds.shapes)
    if method.backend == "numpy":
        from rotables.reference.networks import evaluate_graph

        measures = evaluate_graph(graph, joint_waits, method.name, method.policy)
    else:
        measures = _by_kernels(graph, joint_waits, method, some.original)
    return Measures(*(values[: len(some.original)] for values in measures)), is_approximated


def _by_kernels(
    graph: Graph, joint_waits: Sequence[Diamonds], method: Method, original: np.ndarray
) -> Measures:
    """A failed self-check names the ``original`` of its family's first node."""
    from rotables.batch.execute import execute
    from rotables.kernels.networks import levels

    def run(kernel: levels.Kernel, inputs: Arrays, nodes: np.ndarray) -> Arrays:
        try:
            return execute(kernel, Systems((len(nodes),), inputs), method.device)
        except SelfCheckError as error:
            family = graph.nodes.family
            first = np.argmax(family == family[nodes[error.index[0]]])
            raise SelfCheckError("A node", error.finding, (int(original[first]),)) from None

    with listening(None):
        return levels.evaluate_graph(graph, joint_waits, method.name, method.policy, run)
