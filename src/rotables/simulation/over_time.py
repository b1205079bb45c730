"""A system under a programme, read at given times.

One time of one history tells little, so a run holds many *repeats*, end to end. Each begins with
enough steady demand, or enough rest, for the system to forget the last, and has its own factor on
an uncertain rate. The usual simulator then follows the whole run unit by unit.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

import numpy as np

from rotables.batch.course import Course
from rotables.simulation.replication import Pace, Sample, until_known
from rotables.simulation.stock_point import Observed, Path, Period, Tally, Units, requisitions_at
from rotables.simulation.system import System

Paths = Callable[[np.random.Generator, System, Period], list[Path]]

_REQUISITIONS_PER_RUN = 20_000
_MOST_REPEATS = 5_000
_FEWEST_RUNS = 5
_RUNS_WITHIN_THE_LIMIT = 30


class _Repeat(NamedTuple):
    """Its demand, on a clock that starts at 0."""

    edges: np.ndarray
    rates: np.ndarray
    """At [stream, period between the edges]."""
    looks: np.ndarray
    length: float

    @property
    def expected(self) -> np.ndarray:
        """Requisitions at [stream, period]."""
        return self.rates * np.diff(self.edges)


def replicate_over_time(
    rng: np.random.Generator,
    paths: Paths,
    system: System,
    course: Course,
    pace: Pace,
    controls: Mapping[str, float],
) -> Sample:
    """For one system. Values are at [run, time, base], and the depot's at [run, time]."""
    repeat = _repeat_of(system, course, pace)
    each = max(repeat.expected.sum(), 1)
    in_a_run = min(_REQUISITIONS_PER_RUN, controls["max_requisitions"] / _RUNS_WITHIN_THE_LIMIT)
    repeats = int(np.clip(in_a_run / each, 1, _MOST_REPEATS))
    most_runs = max(int(controls["max_requisitions"] / (each * repeats)), _FEWEST_RUNS)

    def one_run() -> Observed:
        # A lead that is uniform over whole ordering cycles favours no position.
        lead = 0 if course.starts_full else (4 - 2 * rng.random()) * pace.cycle
        starts = lead + repeat.length * np.arange(repeats)
        cv = float(system.get("demand_rate_cv", 0))
        factors = rng.gamma(cv**-2, cv**2, repeats) if cv else np.ones(repeats)
        streams = range(len(repeat.rates))
        history = [_demand(rng, system, n, repeat, starts, factors) for n in streams]
        given = {"history": history, "distributions": False}
        if course.starts_full:
            given["restarts"] = starts + repeat.edges[-1]
        whole = cast(System, {**cast(dict[str, object], system), **given})
        sites = paths(rng, whole, Period(0, starts[-1] + repeat.length))
        tallies = _read(system, course, sites, starts[:, None] + repeat.looks, factors)
        return Observed(tallies, sum(len(units.time) for units in history))

    return until_known(one_run, _event_sizes(system, pace, repeats), most_runs, controls)


def _repeat_of(system: System, course: Course, pace: Pace) -> _Repeat:
    """From before the first change or time, to the last time; then a rest, if it starts full."""
    first = min(course.times[0], course.changes.min(initial=np.inf))
    edges = np.array([first, *np.clip(course.changes, first, course.times[-1]), course.times[-1]])
    rates = system["demand_rate"][:, None] * course.factor
    settling = 1.5 * pace.settling + _draining(
        system, pace, (course.factor * np.diff(edges)).max(0).sum()
    )
    if not course.starts_full:
        edges[0] -= settling
    length = np.ptp(edges) + settling * course.starts_full
    return _Repeat(edges - edges[0], rates, course.times - edges[0], max(length, 1e-9) * (1 + 1e-6))


def _draining(system: System, pace: Pace, steady_time: float) -> float:
    """How long repair lines may need to clear a programme with so much time's worth of demand."""
    if "repair_servers" not in system:
        return 0.0
    has_bases = "depot_stock" in system
    sent = pace.unit_rates * (1 - system.get("base_repair_fraction", 0))
    repair_time = system["depot_repair_time"] if has_bases else system["repair_time"]
    work = (sent * (1 - system["condemnation_fraction"]) * repair_time).sum()
    load = work / system["repair_servers"]
    return float(2 * steady_time * load / (1 - load))


def _demand(
    rng: np.random.Generator,
    system: System,
    stream: int,
    repeat: _Repeat,
    starts: np.ndarray,
    factors: np.ndarray,
) -> Units:
    """A Poisson count in each period of each repeat, spread evenly; and steady demand before."""
    counts = rng.poisson(factors[:, None] * repeat.expected[stream]).ravel()
    begins = (starts[:, None] + repeat.edges[:-1]).ravel().repeat(counts)
    lengths = np.tile(np.diff(repeat.edges), len(starts)).repeat(counts)
    earlier = rng.uniform(0, starts[0], rng.poisson(system["demand_rate"][stream] * starts[0]))
    times = np.append(earlier, begins + lengths * rng.random(len(begins)))
    return requisitions_at(rng, system, stream, np.sort(times))


def _read(
    system: System, course: Course, sites: list[Path], moments: np.ndarray, factors: np.ndarray
) -> dict[str, Tally]:
    """At moments that are at [repeat, time]. A busy repeat holds more of the demand."""
    due = [
        site.demand.total_before(moments) - site.resupply.total_before(moments) for site in sites
    ]
    has_bases = "depot_stock" in system
    pipeline = np.stack(due[has_bases:], -1)
    net = (system["base_stock"] if has_bases else system["stock"]) - pipeline
    shelf = net
    tallies = {}
    if has_bases:
        at_depot = system["depot_stock"] - due[0]
        shelf = np.where(system.get("users_at_depot", 0), at_depot[..., None], net)
        filled = _filled(system, np.broadcast_to(at_depot[..., None], net.shape))
        tallies = {
            "depot_backorders": Tally(np.maximum(-at_depot, 0).mean(0)),
            "depot_fill_rate": _by_demand((filled * _shares_sent(system, course)).sum(-1), factors),
            "depot_on_hand": Tally(np.maximum(at_depot, 0).mean(0)),
        }
    return {
        "backorders": Tally(np.maximum(-net, 0).mean(0)),
        "fill_rate": _by_demand(_filled(system, shelf), factors),
        "on_hand": Tally(np.maximum(net, 0).mean(0)),
        "in_stock_probability": Tally((shelf > 0).mean(0)),
        "no_backorder_probability": Tally((net >= 0).mean(0)),
        **_pipeline_tallies(system, sites, moments, pipeline),
        **tallies,
    }


def _pipeline_tallies(
    system: System, sites: list[Path], moments: np.ndarray, due: np.ndarray
) -> dict[str, Tally]:
    """One store's pipeline leaves out the units of a lot that is not yet ordered."""
    if "depot_stock" not in system and sites[0].back is not None:
        due = (sites[0].demand.total_before(moments) - sites[0].back.total_before(moments))[
            ..., None
        ]
    squares = np.square(due, dtype=float)
    return {"pipeline_mean": Tally(due.mean(0)), "pipeline_square": Tally(squares.mean(0))}


def _by_demand(values: np.ndarray, factors: np.ndarray) -> Tally:
    return Tally(np.tensordot(factors, values, 1), factors.sum())


def _mean_sizes(system: System) -> np.ndarray:
    sizes = (system["variance_to_mean"] + 1) / 2
    if "order_size" in system:
        sizes = sizes + system["order_size"] @ np.arange(system["order_size"].shape[1])
    return sizes


def _filled(system: System, net: np.ndarray) -> np.ndarray:
    """The share of a stream's units that would be issued at once. Streams are on the last axis."""
    on_hand = np.maximum(net, 0)
    sizes = _mean_sizes(system)
    geometric = 1 - (1 - 1 / sizes) ** on_hand
    if "order_size" not in system:
        return geometric
    chances = system["order_size"]
    issued = (np.minimum(on_hand[..., None], 1 + np.arange(chances.shape[1])) * chances).sum(-1)
    return np.where(system["variance_to_mean"] > 1, geometric, issued / sizes)


def _shares_sent(system: System, course: Course) -> np.ndarray:
    """Each base's in the depot's demand, at [time, base]; the usual ones where there is none."""
    steady = system["demand_rate"] * _mean_sizes(system) * (1 - system["base_repair_fraction"])
    sent = steady * course.factor[:, np.searchsorted(course.changes, course.times, "right")].T
    for fallback in (steady, 1.0):
        sent = np.where(sent.any(1, keepdims=True), sent, fallback)
    return sent / sent.sum(1, keepdims=True)


def _event_sizes(system: System, pace: Pace, repeats: int) -> dict[str, np.ndarray]:
    """What one more requisition, in one repeat, adds to each measure of a run."""
    size = np.asarray(_mean_sizes(system).max() * pace.unit_rates.any() / repeats)
    share = np.asarray(pace.unit_rates.any() / repeats)
    amounts = ("backorders", "on_hand", "pipeline_mean", "depot_backorders", "depot_on_hand")
    shares = ("fill_rate", "depot_fill_rate", "in_stock_probability", "no_backorder_probability")
    variance = {"pipeline_variance": size**2 * repeats}
    return dict.fromkeys(amounts, size) | dict.fromkeys(shares, share) | variance
