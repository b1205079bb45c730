"""What a plan may do with each row's stock, and what that costs."""

from typing import NamedTuple

import numpy as np

from rotables import spelling
from rotables.batch.systems import Systems
from rotables.declaring.arguments import checked_systems
from rotables.declaring.options import Options
from rotables.errors import InputError
from rotables.models.multi_echelon.network import graph_of
from rotables.models.multi_echelon.structure import structure_of
from rotables.models.over_time.rules import lowest_over_time, with_times
from rotables.models.registry import MODELS
from rotables.models.two_echelon.forms import lowest_depot_stock
from rotables.planning.budget.floors import NO_FLOORS, Floors, floor_by_row
from rotables.planning.budget.supply import Supply
from rotables.tables.catalogue import Block, Catalogue
from rotables.tables.holdings import holdings_by_row
from rotables.tables.over_time.outlook import outlook_of
from rotables.tables.planning_columns import stock_columns
from rotables.tables.positions import position_of
from rotables.tables.scenarios import Scenarios, block_arguments, naming_rows
from rotables.tables.sheet import Faults

NO_LIMIT = 10**9
"""The highest stock that any model takes."""


class Stock(NamedTuple):
    """By row. A part's depot stock stands on all its rows."""

    depot: np.ndarray
    base: np.ndarray


class Boxes(NamedTuple):
    """For each part, a range of stocks at each site. The depot is site 0."""

    low: np.ndarray
    high: np.ndarray


class StockLimits(NamedTuple):
    """Arrays by row. A part's own values stand on all its rows.

    A single location is a base whose depot can hold nothing.
    """

    price: np.ndarray
    least: Stock
    most: Stock
    weight: np.ndarray
    floor: np.ndarray
    """The least fill rate, or 0."""
    supply: Supply
    spare: np.ndarray
    """The part's units that are owned, and that its least stock leaves free to go anywhere."""
    today: Stock | None
    """The stock that is owned, if it may be moved."""
    least_investment: float
    """The price of the least stock allowed, and of the spare units."""
    owned: float
    """The price of the stock that is kept, which the budget need not pay for."""

    def boxes(self, rows: np.ndarray) -> Boxes:
        """The stocks allowed, for rows at [part, base]."""
        return Boxes(by_site(*self.least, rows), by_site(*self.most, rows))

    def floors(self, rows: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """At [part, base]. A base without demand has none."""
        return np.where((rows >= 0) & (demand > 0), self.floor[rows], 0)

    @property
    def further(self) -> list[str]:
        """In words, the limits that there are beside those on each site's stock."""
        facts = {
            "the floors on fill rates": self.floor.any(),
            "the packs and least orders": (self.supply.least_order > 1).any(),
        }
        return [words for words, holds in facts.items() if holds]


def by_site(depot: np.ndarray, base: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Stocks by row as stocks at [part, site], depot first."""
    return np.hstack([depot[rows[:, :1]], np.where(rows < 0, 0, base[rows])])


def levels_by_row(catalogue: Catalogue, stock: np.ndarray) -> dict[str, np.ndarray]:
    """The catalogue's stock columns, from stock at [part, site]."""
    rows = catalogue.rows_of_part
    at_bases = np.empty(len(catalogue))
    at_bases[rows[rows >= 0]] = stock[:, 1:][rows >= 0]
    if not catalogue.model.has_bases:
        return {"stock": at_bases}
    return {"depot_stock": stock[catalogue.part_of_row, 0].astype(float), "base_stock": at_bases}


def stock_limits(
    catalogue: Catalogue, keep_stock: bool, move_stock: bool = False, floors: Floors = NO_FLOORS
) -> StockLimits:
    """Read prices and limits, and refuse those that contradict each other."""
    faults = Faults(catalogue.sheet)
    _refuse_in_networks(catalogue, floors)
    _refuse_over_time(catalogue, floors)
    _require(catalogue, "unit_cost", "a plan")
    price = catalogue.values["unit_cost"]
    unpriced = np.flatnonzero(np.isnan(price))
    faults.add(unpriced, "unit_cost", ("empty; a plan needs every part's price" for _ in unpriced))

    kept = _kept(catalogue, keep_stock)
    staying = not_on_hand(catalogue, kept) if move_stock else kept
    least, most = _least_and_most(catalogue, staying, faults)
    owned = _units_by_part(catalogue, positions_today(catalogue, keep_stock))
    fewest = _units_by_part(catalogue, least)
    room = _units_by_part(catalogue, most)
    if move_stock:
        _check_room(catalogue, owned, room, faults)
    faults.raise_any()
    supply = _supply(catalogue, owned, np.maximum(fewest, owned), room)
    _check_orders(catalogue, supply, faults)
    faults.raise_any()

    price_by_part = price[catalogue.first_row_of_part]
    return StockLimits(
        price,
        least,
        most,
        weight=catalogue.column("shortage_weight", 1),
        floor=floor_by_row(catalogue, floors),
        supply=supply.of(catalogue.part_of_row),
        spare=np.maximum(owned - fewest, 0)[catalogue.part_of_row],
        today=kept if move_stock else None,
        least_investment=float(price_by_part @ np.maximum(fewest, owned)),
        owned=float(price_by_part @ owned),
    )


def open_systems(catalogue: Catalogue, block: Block, options: Options) -> tuple[Systems, Options]:
    """A block's systems and options, checked at stocks that no rule refuses."""
    model = MODELS[catalogue.model.name]
    arguments = {**block_arguments(catalogue, Scenarios(), block), **options}
    if catalogue.horizon:
        arguments = dict(with_times(model, arguments, catalogue.horizon.starts_full))
    any_stock = {"depot_stock": NO_LIMIT, "base_stock": 0, "stock": 0}
    with naming_rows(catalogue, block):
        return checked_systems(model, arguments | any_stock), model.choices(arguments)


def _refuse_in_networks(catalogue: Catalogue, floors: Floors) -> None:
    is_asked_for = {
        "min_fill_rate": floors.of_all or catalogue.column("min_fill_rate", 0).any(),
        "class_fill_rate": floors.by_class,
        "purchase_multiple": (catalogue.column("purchase_multiple", 1) > 1).any(),
        "min_purchase": (catalogue.column("min_purchase", 0) > 1).any(),
    }
    for name, is_given in is_asked_for.items():
        if is_given and catalogue.model.links:
            raise InputError(
                f"{name} is not supported by multi_echelon, so it cannot go with parent, structure "
                "or the method independent; two_echelon has it"
            )


def _refuse_over_time(catalogue: Catalogue, floors: Floors) -> None:
    has_floors = floors.of_all or floors.by_class or catalogue.column("min_fill_rate", 0).any()
    if catalogue.horizon and has_floors:
        name = "class_fill_rate" if floors.by_class else "min_fill_rate"
        raise InputError(
            f"{name} cannot go with times; plan the steady state, or set min_base_stock"
        )


def _require(catalogue: Catalogue, name: str, who_needs_it: str) -> None:
    if name not in catalogue.values:
        raise InputError(
            f"{catalogue.name}: column {name} is missing, and {who_needs_it} needs it. "
            f"Add it, or set {spelling.model_key(name, spelling.Placeholder('value'))}"
        )


def _kept(catalogue: Catalogue, keep_stock: bool) -> Stock:
    if not keep_stock:
        return Stock(np.zeros(len(catalogue)), np.zeros(len(catalogue)))
    for name in stock_columns(catalogue.model):
        _require(catalogue, name, "keep_stock")
    return stock_owned(catalogue)


def stock_owned(catalogue: Catalogue) -> Stock:
    """The catalogue's own stock. An empty cell or an absent column is none."""
    at_base = stock_columns(catalogue.model)[-1]
    return Stock(catalogue.column("depot_stock", 0), catalogue.column(at_base, 0))


def positions_today(catalogue: Catalogue, keep_stock: bool) -> Stock:
    """What the lists start from: the stock that is kept, which is below 0 where more is owed."""
    kept = _kept(catalogue, keep_stock)
    holdings = holdings_by_row(catalogue.sheet.table, catalogue.sheet.holdings)
    return Stock(
        kept.depot + keep_stock * np.minimum(position_of(holdings.at_depot), 0),
        kept.base + keep_stock * np.minimum(position_of(holdings.at_base), 0),
    )


def not_on_hand(catalogue: Catalogue, kept: Stock) -> Stock:
    """The part of the kept stock that cannot be moved."""
    holdings = holdings_by_row(catalogue.sheet.table, catalogue.sheet.holdings)
    return Stock(
        np.clip(position_of(holdings.at_depot) - holdings.at_depot["on_hand"], 0, kept.depot),
        np.clip(position_of(holdings.at_base) - holdings.at_base["on_hand"], 0, kept.base),
    )


def _least_and_most(catalogue: Catalogue, staying: Stock, faults: Faults) -> tuple[Stock, Stock]:
    """What the planner's columns, the stock that stays where it is, and the model allow."""
    at_base = stock_columns(catalogue.model)[-1]
    has_a_shelf = catalogue.column("users_at_depot", 0) == 0
    least_at_depot = np.maximum(
        catalogue.column("min_depot_stock", 0), lowest_depot_stocks(catalogue)
    )
    least = Stock(
        np.maximum(least_at_depot, staying.depot).astype(int),
        np.maximum(catalogue.column(f"min_{at_base}", 0), staying.base).astype(int) * has_a_shelf,
    )
    most = Stock(
        catalogue.column("max_depot_stock", NO_LIMIT if catalogue.model.has_bases else 0).astype(
            int
        ),
        catalogue.column(f"max_{at_base}", NO_LIMIT).astype(int) * has_a_shelf,
    )
    for name, low, high in zip(("depot_stock", at_base), least, most, strict=True):
        rows = np.flatnonzero(low > high)
        problems = (f"{high[row]} is below the least stock allowed, {low[row]}" for row in rows)
        faults.add(rows, f"max_{name}", problems)
    return least, most


def _units_by_part(catalogue: Catalogue, stock: Stock) -> np.ndarray:
    return stock.depot[catalogue.first_row_of_part] + np.bincount(catalogue.part_of_row, stock.base)


def _check_room(catalogue: Catalogue, owned: np.ndarray, room: np.ndarray, faults: Faults) -> None:
    crowded = np.flatnonzero(owned > room)
    problems = (
        f"the limits leave room for {room[part]:.0f} units, and {owned[part]:.0f} are owned"
        for part in crowded
    )
    faults.add(catalogue.first_row_of_part[crowded], "max_base_stock", problems)


def _supply(
    catalogue: Catalogue, owned: np.ndarray, fewest: np.ndarray, room: np.ndarray
) -> Supply:
    """By part."""
    first = catalogue.first_row_of_part
    pack = catalogue.column("purchase_multiple", 1)[first]
    packs = np.ceil(np.maximum(catalogue.column("min_purchase", 0)[first], 1) / pack)
    return Supply(*(units.astype(int) for units in (owned, fewest, room, pack, packs * pack)))


def _check_orders(catalogue: Catalogue, supply: Supply, faults: Faults) -> None:
    ordered = supply.at_or_above(supply.fewest) - supply.owned
    for part in np.flatnonzero(supply.owned + ordered > supply.room):
        is_least_order = ordered[part] == supply.least_order[part] > supply.pack[part]
        problem = (
            f"the least stock allowed needs an order of {ordered[part]} units, and the most "
            f"leaves room for {supply.room[part] - supply.owned[part]}"
        )
        name = "min_purchase" if is_least_order else "purchase_multiple"
        faults.add(catalogue.first_row_of_part[[part]], name, [problem])


def lowest_depot_stocks(catalogue: Catalogue) -> np.ndarray:
    """By row, the least depot stock that the model can evaluate."""
    lowest = np.zeros(len(catalogue))
    if "order_quantity" not in catalogue.values or not catalogue.model.has_bases:
        return lowest
    for block in catalogue.blocks:
        systems, options = open_systems(catalogue, block, {})
        by_part = systems.each(lowest_depot_stock)
        if catalogue.horizon:
            course = outlook_of(catalogue).course(block)
            by_part = np.maximum(by_part, lowest_over_time(systems.take(slice(None)), course))
        if catalogue.model.links:  # A component's demand is as lumpy as its assembly's.
            nodes = graph_of(systems, structure_of(systems, options)).nodes
            by_part = ((nodes.lot - 1) * (nodes.size > 1))[:: block.rows.shape[1] + 1]
        part, base = np.nonzero(block.rows >= 0)
        lowest[block.rows[part, base]] = by_part[part]
    return lowest
