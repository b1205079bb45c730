"""Two echelons with single-unit demand: equations 4.19 to 4.26 of Shanker (1977)."""

from collections.abc import Callable

import numpy as np

from rotables.batch.loop import Outcome, pad_stack
from rotables.batch.systems import Numbers
from rotables.reference.laws import (
    SINGLE_UNIT,
    Law,
    fitted,
    poisson,
    queue,
    stock_measures,
    thinned,
    units_filled,
)


def evaluate_system(
    *,
    demand_rate: np.ndarray,
    base_stock: np.ndarray,
    base_repair_fraction: np.ndarray,
    base_repair_time: np.ndarray,
    ship_time: np.ndarray,
    depot_stock: float,
    order_quantity: float,
    depot_repair_time: float,
    condemnation_fraction: float,
    procurement_lead_time: float,
    method: str,
    repair_servers: float | None = None,
    distributions: bool = False,
) -> Outcome:
    """Every measure of one system. A base's stock may be an array of levels."""
    to_depot = demand_rate * (1 - base_repair_fraction)
    scrap_rate = to_depot.sum() * condemnation_fraction
    in_repair = to_depot.sum() * (1 - condemnation_fraction) * depot_repair_time
    positions = int(order_quantity) if scrap_rate > 0 else 1
    drawdown = Law(0, np.full(positions, 1 / positions))
    repair = queue(in_repair, repair_servers)
    on_order = scrap_rate * procurement_lead_time
    if repair_servers is None:
        shortfall = poisson(in_repair + on_order).plus(drawdown)
    else:
        shortfall = repair.plus(poisson(on_order)).plus(drawdown)
    depot_backorders = shortfall.excess_over(int(depot_stock))
    depot = stock_measures(shortfall, depot_stock)

    shares = to_depot / to_depot.sum() if to_depot.any() else to_depot
    local_means = demand_rate * base_repair_fraction * base_repair_time + to_depot * ship_time
    pipelines = [
        _pipeline(depot_backorders, share, local_mean, method)
        for share, local_mean in zip(shares, local_means, strict=True)
    ]
    results: Outcome = {
        **base_results(pipelines, base_stock, demand_rate),
        "depot_backorders": depot["backorders"],
        "depot_fill_rate": depot["in_stock_probability"],
        "depot_on_hand": depot["on_hand"],
        "depot_in_repair": repair.mean,
        "order_rate": scrap_rate / order_quantity,
    }
    if distributions:
        laws = {"drawdown": drawdown, "shortfall": shortfall, "in_repair": repair}
        results |= as_windows(pipelines, laws)
    return results


def tabulate_system(
    evaluate: Callable[..., Outcome],
    *,
    shape: tuple[int, int],
    measure: str,
    **system: Numbers | str,
) -> dict[str, np.ndarray]:
    """One measure at [base, depot stock, base stock], from the system's stocks upwards."""
    step = np.asarray(system.pop("level_step", 1))
    lowest = np.asarray(system["depot_stock"])
    levels = np.asarray(system["base_stock"])[:, None] + step * np.arange(shape[1])
    rows = [
        evaluate(**system | {"depot_stock": lowest + step * row, "base_stock": levels})
        for row in range(shape[0])
    ]
    errors = [row["unresolved"] for row in rows if "unresolved" in row]
    table = {"table": np.stack([row[measure] for row in rows], 1)}
    return table | ({"unresolved": np.array(errors).max()} if errors else {})


def base_results(
    pipelines: list[Law],
    base_stock: np.ndarray,
    demand_rate: np.ndarray,
    sizes: list[Law] | None = None,
) -> Outcome:
    """The per-base measures under Poisson requisitions, for single units unless sized."""
    rows = []
    sizes = sizes or [SINGLE_UNIT] * len(pipelines)
    for pipeline, stock, rate, size in zip(pipelines, base_stock, demand_rate, sizes, strict=True):
        row = stock_measures(pipeline, stock)
        row["fill_rate"] = np.minimum(units_filled(pipeline, stock, size) / size.mean, 1)
        rate = rate * size.mean
        row["waiting_time"] = row["backorders"] / rate if rate else np.zeros(np.shape(stock))
        row["pipeline_mean"] = np.full(np.shape(stock), pipeline.mean)
        row["pipeline_variance"] = np.full(np.shape(stock), pipeline.variance)
        rows.append(row)
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


def as_windows(pipelines: list[Law], laws: dict[str, Law]) -> Outcome:
    """Distributions in the form in which both backends hand them over."""
    windows: Outcome = {}
    if pipelines:
        windows["pipeline_first"] = np.array([pipeline.first for pipeline in pipelines])
        windows["pipeline_pmf"] = pad_stack([pipeline.pmf for pipeline in pipelines])
    for name, law in laws.items():
        windows |= {f"{name}_first": law.first, f"{name}_pmf": law.pmf}
    return windows


def _pipeline(depot_backorders: Law, share: float, local_mean: float, method: str) -> Law:
    if method == "exact":
        return thinned(depot_backorders, share).plus(poisson(local_mean))
    mean = local_mean + share * depot_backorders.mean
    if method == "metric":
        return poisson(mean)
    owed_variance = share * (1 - share) * depot_backorders.mean
    return fitted(mean, local_mean + owed_variance + share**2 * depot_backorders.variance)
