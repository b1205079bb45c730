"""The headers that planners use, by the column that they stand for. To teach one, add it here.

Letter case, spaces and punctuation do not matter, and a unit may follow. A word is taken only where
the table has no column of that name. If a word stands under several names, the first that the
model has, and that suits the cells, is meant.
"""

WORDS = {
    "part": "part number, part no, part nr, part id, part code, p/n, nsn, nato stock number, "
    "national stock number, stock number, item, item number, item no, item id, item code, "
    "item num, item ref, item ref no, sku, material, material number, article, "
    "article number, parts",
    "base": "station, site, location, line station, outstation, airport, base name, base code, "
    "station code, site code, site name",
    "parent": "parent base, parent site, parent station, supplied by, supplied from",
    "fleet_size": "aircraft, number of aircraft, no of aircraft, aircraft count, tails, vehicles, "
    "trams, trains, buses, trucks, locomotives, "
    "systems, number of systems, installed base",
    "fleet": "fleets, aircraft, aircraft type, a/c type, fleet type, platform",
    "unit_cost": "price, unit price, price each, cost each, cost per unit, list price, "
    "purchase price, standard cost, item cost",
    "mtbf": "mtbur, mtbr, mtbd, mcbf, mcbur, mean time between failures, "
    "mean time between removals, mean time between unscheduled removals",
    "quantity_per_system": "qpa, qps, qpei, quantity per aircraft, qty per aircraft, qty per a/c, "
    "qty per system, quantity per application, quantity per assembly",
    "utilisation": "utilization, fh, flight hours, flying hours, operating hours, block hours, "
    "hours, fc, flight cycles, cycles, landings",
    "demand_mean": "demand, mean demand, average demand, avg demand",
    "demand_rate": "demand, mean demand, average demand, removals, removal rate, requisitions",
    "demand_sd": "demand std, demand stdev, demand std dev, demand standard deviation",
    "variance_to_mean": "vmr, vtmr, variance to mean ratio",
    "depot_repair_time": "tat, repair tat, depot tat, shop tat, rtat, turnaround, turnaround time, "
    "repair turnaround, repair turnaround time, repair time, repair cycle time, depot turnaround",
    "repair_time": "tat, repair tat, shop tat, rtat, turnaround, turnaround time, "
    "repair turnaround, repair turnaround time, repair cycle time",
    "base_repair_time": "base tat, station tat, local repair time, base repair cycle time",
    "ship_time": "transit, transit time, shipping time, shipment time, transport time, ost, "
    "order and ship time",
    "condemnation_fraction": "scrap, scrap rate, scrap fraction, scrap factor, condemnation, "
    "condemnation rate, ber rate, discard rate",
    "procurement_lead_time": "lead time, purchase lead time, supplier lead time, "
    "production lead time, procurement time, plt",
    "order_quantity": "order qty, reorder quantity, reorder qty, lot size",
    "purchase_multiple": "order multiple, pack size, pack quantity, pack qty, rounding value",
    "min_purchase": "moq, minimum order, minimum order qty, minimum order quantity, min order qty",
    "pool": "pool name, pool group, pooling group, lending group, sharing group, lateral group",
    "lateral_time": "lateral transit, lateral transit time, lateral ship time, transshipment time, "
    "transfer time, lateral transfer time, lateral",
    "emergency_time": "emergency, emergency lead time, emergency shipment time, loan time, "
    "borrow time, aog time, aog lead time",
    "quantity_required": "qty required, min qty required, minimum quantity required, "
    "number required, required for dispatch, number required for dispatch, mel quantity, mel qty",
    "systems_required": "aircraft required, required aircraft, min aircraft, minimum aircraft, "
    "vehicles required, trams required, required systems, min systems, peak vehicle requirement",
    "cannibalise": "cannibalize, cannibalisable, cannibalizable, cannibalisation, cannibalization, "
    "cann, can cannibalise, can cannibalize, robbable",
    "base_stock": "stock, on hand, qty on hand, quantity on hand, stock on hand, soh, stock level, "
    "inventory, owned, quantity, qty",
    "stock": "on hand, qty on hand, quantity on hand, stock on hand, soh, stock level, inventory, "
    "owned, quantity, qty",
}

UNCLEAR = {
    "input": "quantity, qty",
    "parts": "quantity, qty, location, site, station, aircraft, hours, cycles",
    "bases": "lead time, tat, turnaround, turnaround time, repair time, quantity, qty, parts",
    "stock": "",
    "programme": "",
}
"""Words that could mean something else in each kind of table. ``stock`` is a joined ``input``."""

SHEETS = {
    "parts": ("parts", "items"),
    "bases": ("bases", "sites", "stations", "locations"),
    "input": ("stock", "inventory", "stocklist", "input"),
    "structure": ("structure", "bom", "billofmaterials"),
    "history": ("history", "removals", "usage", "issues"),
    "rates": ("rates",),
    "programme": ("programme", "program", "flyingprogramme", "flyingprogram"),
}
"""What a workbook's sheets may be called."""

XMETRIC = {
    "lru": "part",
    "blam": "demand_rate",
    "brt": "base_repair_time",
    "pbr": "base_repair_fraction",
    "transp": "ship_time",
    "dtat": "depot_repair_time",
    "c": "unit_cost",
}
"""The headers of the R package xmetric. They are too terse to be taken singly."""

HISTORY_WORDS = {
    "part": WORDS["part"],
    "base": WORDS["base"],
    "date": "period, day, week, month, quarter, time, timestamp, removal date, date removed, "
    "issue date, order date, demand date, transaction date, posting date",
    "quantity": "qty, units, demand, usage, issued, quantity issued, qty issued, removals, sales, "
    "issues, issue qty, issue quantity, used, qty used, quantity used, units used, consumed, "
    "qty consumed, quantity consumed, consumption, qty removed, quantity removed, out qty, "
    "qty out, quantity out, out quantity",
}
"""The columns of a demand history."""

SITE_WORDS = ("depot", "warehouse", "store", "plant", "garage", "branch", "storagelocation")
"""Each names the base only if no other column does, and its cells are names."""

STATUS_HEADERS = ("status", "stockstatus", "condition")
STATUS_WORDS = {
    "on_hand": "on hand, soh, serviceable, available, in stock, rfi",
    "in_repair": "in repair, under repair, at repair, awaiting repair, unserviceable, u/s",
    "in_transit": "in transit, shipped",
    "on_order": "on order, open po, due in",
    "owed": "owed, backorder, backorders, back ordered, due out",
    "ignore": "scrapped, scrap, condemned, ber, installed, fitted",
}
"""Each may be a status in a stock list, or the header of a column of units."""

UNCLEAR_STATUSES = (
    "quarantine, quarantined, at vendor, in shop, in work, wip, blocked, inspection, "
    "in inspection, on loan, damaged, defective, repairable, awaiting parts"
)
"""Units under such a header may or may not count, so the user is asked."""

MOVEMENT_WORDS = {
    "issue": "issue, issued, issues, goods issue, gi, consumption, usage, removal, withdrawal, "
    "sale, out, 201, 221, 261, 281, 601",
    "return": "return, returned, returns, 202, 222, 262, 282, 602",
    "ignore": "receipt, received, receipts, goods receipt, gr, purchase, purchase receipt, in, "
    "install, installation, installed, fitted, 101, 102",
}
"""The kinds of row in a ledger. The numbers are SAP's movement types."""

NOT_MODELLED = {
    r"review(period|interval|cycle|time)": "review is taken as continuous, so orders go out at "
    "once. Stock that is reviewed now and then must cover that period too; add it to the lead time",
    r"(leadtime|tat|turnaround(time)?|repairtime)(std|sd|stdev|standarddev|varia|sigma)": "only "
    "mean times count, which holds if orders can overtake each other. If they cannot, a spread "
    "needs more stock than is planned",
}
"""Patterns for squashed headers, and the assumption that leaves such a column out."""

PROGRAMME_WORDS = {
    "time": "day, week, month, quarter, year, period, from, start, start time, from time",
    "date": "from, start, start date, from date, effective date, effective from, valid from, day, "
    "month",
    "time_zero": "time zero",
    "base": WORDS["base"],
    "factor": "multiplier, demand factor, surge, surge factor, activity, tempo",
    "fleet_size": WORDS["fleet_size"],
    "fleet": WORDS["fleet"],
    "utilisation": WORDS["utilisation"],
}
"""The columns of a programme. A word under both of the first two is a time if it heads numbers."""

STRUCTURE_WORDS = {
    "assembly": "lru, next higher assembly, nha, parent, parent part",
    "component": "sru, child, child part, subassembly",
    "cause_fraction": "cause, fraction, failure share",
}
"""The columns of a bill of materials."""
