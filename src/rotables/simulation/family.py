"""One family of a support network. Demands are passed upwards first, and units then come down."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotables.batch.graph import Graph, depths
from rotables.simulation.replication import Pace
from rotables.simulation.stock_point import (
    Period,
    Tally,
    Units,
    failures,
    issue,
    issued_at_once,
    merged,
    observe,
    occupancy,
    procure,
    shelf_tallies,
)
from rotables.simulation.times import TimeLaw


def pace(system: Mapping[str, Any]) -> Pace:
    """How the family's time scales compare."""
    graph: Graph = system["graph"]
    nodes, links = graph
    repairs = [
        TimeLaw(*law).reach for law in zip(nodes.times[:, 0], system["repair_cv"], strict=True)
    ]
    longest = np.maximum(repairs, nodes.times[:, 1] * (nodes.rate > 0))
    settling = longest.copy()
    for _ in range(depths(len(longest), links.node, links.supplier).max()):
        np.maximum.at(settling, links.node, longest[links.node] + settling[links.supplier])
    units = nodes.rate * nodes.size
    cycles = nodes.lot / np.where(nodes.lot > 1, units * nodes.chances[:, 1], np.inf)
    groups = units if system["repair_cv"].any() else nodes.rate
    return Pace(nodes.user_rate.sum(), units, settling.max(), cycles.max(), groups.sum())


def run(
    rng: np.random.Generator, system: Mapping[str, Any], period: Period
) -> tuple[dict[str, Tally], int]:
    """One run's tallies by node, and its number of requisitions."""
    graph: Graph = system["graph"]
    (nodes, links), starts, count = graph, graph.starts, len(graph.nodes.rate)
    order = np.argsort(depths(count, links.node, links.supplier), kind="stable").tolist()
    users = [failures(rng, system, node, period.end) for node in range(count)]
    sent, demands, unlinked = dict[int, Units](), {}, {}
    for node in order[::-1]:
        customers = np.flatnonzero(links.supplier == node).tolist()
        streams = [users[node], *(sent[link] for link in customers)]
        demand, place = merged(*streams)
        demands[node] = demand, np.repeat([-1, *customers], [len(s.time) for s in streams])[place]
        own = range(starts[node], starts[node + 1])
        chances = np.cumsum([*nodes.chances[node], *links.chance[own]])
        route = np.searchsorted(chances, chances[-1] * rng.random(len(demand.time)), "right")
        unlinked[node] = demand.at(route == 0), demand.at(route == 1)
        sent |= {link: demand.at(route == number) for number, link in enumerate(own, 2)}

    released, by_node = dict[int, Units](), dict[int, dict[str, Tally]]()
    from_the_shelf = dict[int, dict[str, Tally]]()
    for node in order:
        (demand, customer), (repairable, scrapped) = demands[node], unlinked[node]
        own, repair = (
            range(starts[node], starts[node + 1]),
            TimeLaw(nodes.times[node, 0], system["repair_cv"][node]),
        )
        needing = [link for link in own if links.is_repair[link]]
        repaired, _ = merged(
            *(u.after(rng, repair) for u in (repairable, *(released[link] for link in needing)))
        )
        placed = procure(scrapped, int(nodes.lot[node]), system["policy"])
        coming = [
            released[link].after(rng, TimeLaw(links.delay[link]))
            for link in own
            if link not in needing
        ]
        resupply, _ = merged(repaired, placed.after(rng, TimeLaw(nodes.times[node, 1])), *coming)
        issued, owner = issue(demand, nodes.stock[node], resupply)
        released |= {
            link: issued.at(customer[owner] == link)
            for link in np.flatnonzero(links.supplier == node).tolist()
        }
        tallies, due = observe(demand, resupply, nodes.stock[node], period, nodes.size[node])
        tallies |= from_the_shelf.get(node, {})
        for link in np.flatnonzero((links.supplier == node) & system["users_at_depot"][links.node]):
            filled = issued_at_once(demand, resupply, nodes.stock[node], period, customer == link)
            from_the_shelf[int(links.node[link])] = shelf_tallies(tallies, filled)
        waiting = occupancy(users[node], issued.at(customer[owner] < 0), period)
        in_repair = occupancy(
            merged(repairable, *(sent[link] for link in needing))[0], repaired, period
        )
        by_node[node] = (
            tallies
            | due.tallies("pipeline", False)
            | {
                "all_backorders": tallies["backorders"],
                "backorders": (waiting.levels @ waiting.shares, 1),
                "in_repair": (in_repair.levels @ in_repair.shares, 1),
                "order_rate": (
                    np.ptp(np.searchsorted(placed.time, period)),
                    period.end - period.start,
                ),
            }
        )
    stacked: Any = {
        name: tuple(np.array([by_node[n][name] for n in range(count)], float).T)
        for name in by_node[0]
    }
    return stacked, sum(len(stream.time) for stream in users)
