"""A support network, one node at a time, with whole laws and plain sums."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import signal, stats

from rotables.batch.graph import Diamonds, Graph, Measures, depths
from rotables.reference.geometric import measures_in_units, net_requisitions, position_law
from rotables.reference.laws import Law, fitted, poisson, stock_measures, thinned


def evaluate_graph(
    graph: Graph, diamonds: Sequence[Diamonds], method: str, policy: str
) -> Measures:
    """Every node's measures, and its pipeline's moments in requisitions."""
    nodes, links, starts = graph.nodes, graph.links, graph.starts
    joint = {
        node: {name: values[number] for name, values in group.values.items()}
        for group in diamonds
        for number, node in enumerate(group.node)
    }
    short, results = dict[int, Law](), dict[str, np.ndarray]()
    for node in np.argsort(depths(len(nodes.rate), links.node, links.supplier), kind="stable"):
        own = slice(starts[node], starts[node + 1])
        above = [short[supplier] for supplier in links.supplier[own]]
        if node in joint:
            short[node] = _joint_wait(joint[node], above[: len(above) // 2])
            continue
        due = functools.reduce(
            Law.plus, map(thinned, above, links.share[own]), poisson(nodes.local_mean[node])
        )
        if "metric" in method:
            due = fitted(due.mean, due.variance if method == "vari_metric" else 0)
        stock, lot, ratio = nodes.stock[node], int(nodes.lot[node]), 2 * nodes.size[node] - 1
        if ratio > 1:
            position, _ = position_law(stock, float(lot > 1), lot, ratio, policy)
            found, net = (
                measures_in_units(due, position, ratio, 0),
                net_requisitions(due, position, ratio),
            )
            short[node] = _trimmed(net.excess_over(0))
        else:
            shortfall = due.plus(Law(0, np.full(lot, 1 / lot)))
            found, short[node] = (
                stock_measures(shortfall, stock),
                _trimmed(shortfall.excess_over(int(stock))),
            )
            found["fill_rate"] = found["in_stock_probability"]
        found = {
            name: v for name, v in found.items() if not name.startswith(("pipeline", "waiting"))
        }
        for name, value in (found | {"mean": due.mean, "variance": due.variance}).items():
            results.setdefault(name, np.zeros(len(nodes.rate)))[node] = value
    return Measures(**results)


def _trimmed(law: Law) -> Law:
    return Law(law.first, law.pmf[: np.flatnonzero(law.pmf > 1e-24)[-1] + 1])


def _joint_wait(diamond: Mapping[str, Any], rests: Sequence[Law]) -> Law:
    joint = np.ones((1, 1))
    for spoke, rest in enumerate(rests[1:]):
        own = {name: values[spoke] for name, values in diamond.items() if np.ndim(values)}
        owed = _owed(own).T if own["is_early"] else _owed(own)
        joint = signal.convolve2d(
            joint, _small(owed @ _pushed(owed.shape[1], rest, own["stock"], own["share"]))
        )
    joint = _pushed(len(joint), rests[0], diamond["hub_stock"], diamond["hub_share"]).T @ joint
    return _trimmed(Law(0, np.bincount(np.indices(joint.shape).sum(0).ravel(), joint.ravel())))


def _owed(spoke: Mapping[str, float]) -> np.ndarray:
    """What the shared supplier owes, at [to the early customer, to the late one]."""
    both, alone, between = (_trimmed(poisson(spoke[name])) for name in ("both", "alone", "between"))
    c, o, n = np.meshgrid(both.counts, alone.counts, alone.counts, indexing="ij", sparse=True)
    stock, early, late = int(spoke["shared_stock"]), spoke["early"], spoke["late"]
    short = np.maximum(c + n - stock, 0)
    filled = np.maximum(c + o - stock, 0) + n - short
    law = np.zeros((filled.max() + 1, short.max() + 1))
    np.add.at(law, (filled, short), both.at(c) * alone.at(o) * alone.at(n))
    law = signal.convolve2d(law, between.at(np.arange(between.counts[-1] + 1))[:, None])
    counts = np.arange(len(law))
    law = _small(stats.binom.pmf(counts[:, None], counts, early) @ law)
    owed = np.zeros((sum(law.shape), law.shape[1]))
    for orders, column in enumerate(law.T):
        to_early, to_late = np.indices((orders + 1, orders + 1))
        split = stats.binom.pmf(to_late, orders, late)
        split *= stats.binom.pmf(to_early, orders - to_late, min(early / (1 - late), 1))
        part = signal.convolve2d(split, column[:, None])
        owed[: len(part), : orders + 1] += part
    return _small(owed)


def _pushed(length: int, rest: Law, stock: float, share: float) -> np.ndarray:
    """At [units owed to a stock point, units that it owes one customer]."""
    laws = [
        thinned(Law(rest.first + n, rest.pmf).excess_over(int(stock)), share) for n in range(length)
    ]
    counts = np.arange(max(law.counts[-1] for law in laws) + 1)
    return np.array([law.at(counts) for law in laws])


def _small(law: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(law > 1e-24)
    return law[: rows.max() + 1, : columns.max() + 1]
