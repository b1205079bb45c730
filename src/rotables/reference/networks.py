"""A support network, one node at a time, with whole laws and plain sums."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import signal, stats

from rotables.batch.graph import Diamonds, Graph, Measures, Nodes, Spokes
from rotables.batch.systems import Numbers
from rotables.reference.geometric import measures_in_units, net_requisitions, position_law
from rotables.reference.laws import Law, fitted, poisson, stock_measures, thinned

_NEGLIGIBLE_MASS = 1e-24
"""Chances are cut here, well below where the kernels cut theirs."""


def evaluate_graph(
    graph: Graph, diamonds: Sequence[Diamonds], method: str, policy: str
) -> Measures:
    """Every node's measures. Suppliers go first."""
    nodes, links = graph
    starts = graph.starts
    joint_waits = {
        node: group.of(number) for group in diamonds for number, node in enumerate(group.node)
    }
    measures = Measures.zeros(len(nodes.rate))
    backorders = dict[int, Law]()
    for node in np.argsort(graph.depths(), kind="stable"):
        its_links = slice(starts[node], starts[node + 1])
        owed = [backorders[supplier] for supplier in links.supplier[its_links]]
        if node in joint_waits:
            backorders[node] = _joint_wait(joint_waits[node], owed[: len(owed) // 2])
            continue
        waits = map(thinned, owed, links.share[its_links])
        due = functools.reduce(Law.plus, waits, poisson(nodes.local_mean[node]))
        if "metric" in method:
            due = fitted(due.mean, due.variance if method == "vari_metric" else 0)
        results, backorders[node] = _facing(due, nodes, node, policy)
        moments = {"mean": due.mean, "variance": due.variance}
        for name, values in measures._asdict().items():
            values[node] = moments[name] if name in moments else results[name]
    return measures


def _facing(due: Law, nodes: Nodes, node: int, policy: str) -> tuple[Mapping[str, Numbers], Law]:
    """The measures of a node with this pipeline, and the law of its backorders in requisitions."""
    stock = nodes.stock[node]
    lot = int(nodes.lot[node])
    ratio = 2 * nodes.size[node] - 1
    if ratio > 1:
        position, _ = position_law(stock, float(lot > 1), lot, ratio, policy)
        net = net_requisitions(due, position, ratio)
        return measures_in_units(due, position, ratio, 0), _trimmed(net.excess_over(0))
    shortfall = due.plus(Law(0, np.full(lot, 1 / lot)))
    results = stock_measures(shortfall, stock)
    results["fill_rate"] = results["in_stock_probability"]
    return results, _trimmed(shortfall.excess_over(int(stock)))


def _trimmed(law: Law) -> Law:
    return Law(law.first, law.pmf[: np.flatnonzero(law.pmf > _NEGLIGIBLE_MASS)[-1] + 1])


def _joint_wait(diamond: Diamonds, rests: Sequence[Law]) -> Law:
    """The joint law is at [owed to the hub, owed by the spokes], until the hub is passed too."""
    joint = np.ones((1, 1))
    for number, rest in enumerate(rests[1:]):
        spoke = diamond.spokes.of(number)
        owed = _owed(spoke).T if spoke.is_early else _owed(spoke)
        through_spoke = _pushed(owed.shape[1], rest, int(spoke.stock), float(spoke.share))
        joint = signal.convolve2d(joint, _small(owed @ through_spoke))
    through_hub = _pushed(len(joint), rests[0], int(diamond.hub_stock), float(diamond.hub_share))
    joint = through_hub.T @ joint
    return _trimmed(Law(0, np.bincount(np.indices(joint.shape).sum(0).ravel(), joint.ravel())))


def _owed(spoke: Spokes) -> np.ndarray:
    """What the shared supplier owes, at [to the early customer, to the late one]."""
    law = _filled_and_short(spoke)
    counts = np.arange(len(law))
    law = _small(stats.binom.pmf(counts[:, None], counts, spoke.early) @ law)
    early_if_not_late = np.minimum(spoke.early / (1 - spoke.late), 1)
    owed = np.zeros((sum(law.shape), law.shape[1]))
    for orders, column in enumerate(law.T):
        to_early, to_late = np.indices((orders + 1, orders + 1))
        split = stats.binom.pmf(to_late, orders, spoke.late)
        split *= stats.binom.pmf(to_early, orders - to_late, early_if_not_late)
        part = signal.convolve2d(split, column[:, None])
        owed[: len(part), : orders + 1] += part
    return _small(owed)


def _filled_and_short(spoke: Spokes) -> np.ndarray:
    """Its orders, at [filled between the two times, short at the second]."""
    both = _trimmed(poisson(float(spoke.both)))
    alone = _trimmed(poisson(float(spoke.alone)))
    between = _trimmed(poisson(float(spoke.between)))
    out, old, new = np.meshgrid(both.counts, alone.counts, alone.counts, indexing="ij", sparse=True)
    stock = int(spoke.shared_stock)
    short = np.maximum(out + new - stock, 0)
    filled = np.maximum(out + old - stock, 0) + new - short
    law = np.zeros((filled.max() + 1, short.max() + 1))
    np.add.at(law, (filled, short), both.at(out) * alone.at(old) * alone.at(new))
    return signal.convolve2d(law, between.at(np.arange(between.counts[-1] + 1))[:, None])


def _pushed(length: int, rest: Law, stock: int, share: float) -> np.ndarray:
    """At [units owed to a stock point, units that it owes one customer]."""
    laws = [thinned(Law(rest.first + n, rest.pmf).excess_over(stock), share) for n in range(length)]
    counts = np.arange(max(law.counts[-1] for law in laws) + 1)
    return np.array([law.at(counts) for law in laws])


def _small(law: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(law > _NEGLIGIBLE_MASS)
    return law[: rows.max() + 1, : columns.max() + 1]
