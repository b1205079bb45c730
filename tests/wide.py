"""Seeded systems that span orders of magnitude, and lie on both sides of every switch in a kernel.

A family is one model with one set of options. Its first rows are placed at the switches.
"""

import numpy as np

BASES = 3


class Draw:
    def __init__(self, seed, count):
        self.rng, self.count = np.random.default_rng(seed), count

    def shape(self, per_base):
        return (self.count, BASES) if per_base else self.count

    def scale(self, low, high, per_base=False, zeros=0.0):
        shape = self.shape(per_base)
        values = np.exp(self.rng.uniform(np.log(low), np.log(high), shape))
        return values * (self.rng.random(shape) >= zeros)

    def fraction(self, per_base=False):
        return np.clip(self.rng.uniform(-0.3, 1.2, self.shape(per_base)), 0, 1)

    def pick(self, choices, per_base=False):
        return self.rng.choice(choices, self.shape(per_base))

    def near(self, mean, ratio=1):
        """A stock within a few deviations of the mean, or none, or far too much."""
        stock = mean + self.rng.normal(0.5, 2, mean.shape) * np.sqrt(ratio * (mean + 1))
        return np.rint(np.maximum(stock, 0)) * self.rng.choice([0, 1, 1, 1, 1, 1, 9], mean.shape)


def first_rows(values, first):
    values[: len(first)] = first[: len(values)]
    return values


def network(draw, depot_mean, size=1):
    """Bases and a depot whose pipeline has this mean, counted in requisitions."""
    rate, kept = draw.scale(1e-3, 1, True, zeros=0.15), draw.fraction(True)
    rate[:, 0], kept[:, 0] = rate[:, 0] + 0.01, 0.9 * kept[:, 0]
    sent, scrap = rate * (1 - kept), draw.fraction()
    repair = draw.scale(1, 50)
    lead = repair * draw.scale(1, 3)
    factor = depot_mean / (sent.sum(1) * ((1 - scrap) * repair + scrap * lead))
    rate, sent = rate * factor[:, None], sent * factor[:, None]
    ship = draw.scale(0.01, 0.5, True, zeros=0.2) * repair[:, None]
    base_time = ship * draw.fraction(True)
    depot_stock = draw.near(depot_mean * size, size)
    short = np.maximum(depot_mean * size - depot_stock, 0)[:, None]
    own = (rate * kept * base_time + sent * ship) * size
    return {
        "demand_rate": rate,
        "base_repair_fraction": kept,
        "base_repair_time": base_time,
        "ship_time": ship,
        "depot_repair_time": repair,
        "condemnation_fraction": scrap,
        "procurement_lead_time": lead,
        "depot_stock": depot_stock,
        "base_stock": draw.near(own + short * sent / sent.sum(1, keepdims=True), size),
    }


def single_units(draw, most=3000):
    means = first_rows(draw.scale(1e-4, most), np.minimum([255, 257, 120, 3], most))
    return network(draw, means) | {"order_quantity": draw.pick([1, 1, 2, 7, 90])}


def one_for_one(draw):
    return network(draw, first_rows(draw.scale(1e-4, 30_000), [250, 3]))


def repair_lines(draw):
    work = network(draw, first_rows(draw.scale(0.1, 600), [200, 130, 300, 3]))
    sent = (work["demand_rate"] * (1 - work["base_repair_fraction"])).sum(1)
    busy = sent * (1 - work["condemnation_fraction"]) * work["depot_repair_time"]
    load = first_rows(draw.pick([0.05, 0.3, 0.7, 0.95]), [0.2, 0.2])
    return work | {"repair_servers": np.floor(busy / load) + 1, "order_quantity": draw.pick([1, 4])}


def lumpy(draw, listed):
    work = network(draw, draw.scale(0.01, 25), size=1.7)
    work["condemnation_fraction"] = first_rows(work["condemnation_fraction"], [0, 0.3, 1])
    work["order_quantity"] = np.minimum(draw.pick([1, 5, 7]), 1 + 6 * (work["depot_stock"] > 5))
    if listed:
        return work | {"order_size": draw.rng.dirichlet([1, 1, 1], draw.shape(True))}
    return work | {"variance_to_mean": 1 + draw.scale(0.01, 1.5, True)}


def geometric(draw, mixed=False):
    ratio = first_rows(1 + draw.scale(1e-3, 999_999), [1e6, 3, 1 + 1e-9, 999])
    work = network(draw, first_rows(draw.scale(1e-3, 900), [2, 9, 255, 300]))
    if not mixed:
        work["condemnation_fraction"] = np.rint(work["condemnation_fraction"])
    size = (ratio + 1) / 2
    work["base_stock"] = np.minimum(np.rint(work["base_stock"] * size[:, None]), 1e9)
    work["depot_stock"] = np.minimum(np.rint(work["depot_stock"] * size), 1e9)
    lots = np.minimum(draw.pick([1, 1, 2, 40, 3000]), work["depot_stock"] + 1)
    return work | {"variance_to_mean": ratio[:, None] * np.ones(BASES), "order_quantity": lots}


def uncertain(draw, work):
    return work | {"demand_rate_cv": first_rows(draw.scale(0.01, 1), [0, 0.3])}


def trees(draw):
    parents = np.column_stack([draw.rng.integers(-1, base, draw.count) for base in range(BASES)])
    return single_units(draw, 40) | {"parent": parents}


def sites(draw, smooth):
    work = network(draw, draw.scale(0.01, 40))
    del work["condemnation_fraction"], work["procurement_lead_time"]
    work["depot_repair_time"] = work["depot_repair_time"][:, None] * draw.scale(0.1, 3, True)
    work["ship_cv"] = draw.pick([0, 0.4, 1.5], True)
    if smooth:
        # Temme's expansion takes over below a cv of 0.0224, and extra panel edges below 0.1.
        cvs = draw.pick([0, 0.022, 0.023, 0.09, 0.11, 1, 2], True)
        work["depot_repair_cv"] = first_rows(cvs, [[0, 0, 0], [0.022, 0.023, 2]])
        work["depot_repair_law"] = draw.pick(["gamma", "gamma", "lognormal"], True)
    return work


def location(draw, most, modes=False, **choices):
    repair, scrap = draw.scale(1, 50, modes), draw.fraction(modes)
    lead = repair.reshape(draw.count, -1).max(1) * draw.scale(1, 3)
    away = (1 - scrap) * repair + scrap * (lead[:, None] if modes else lead)
    mean = draw.scale(1e-3, most, modes)
    work = {name: draw.pick(values, modes) for name, values in choices.items()}
    ratio = work.get("variance_to_mean", 1)
    units = (mean * (ratio + 1) / 2).reshape(draw.count, -1).sum(1)
    return work | {
        "demand_rate": mean / away,
        "repair_time": repair,
        "condemnation_fraction": scrap,
        "procurement_lead_time": lead,
        "order_quantity": draw.pick([1, 1, 3, 40]),
        "stock": np.minimum(
            draw.near(
                units, np.reshape(ratio, (-1, 1 + 2 * modes)).max(1) if np.ndim(ratio) else 1
            ),
            1e9,
        ),
    }


def location_with_lines(draw):
    work = location(draw, 900)
    busy = work["demand_rate"] * (1 - work["condemnation_fraction"]) * work["repair_time"]
    return work | {"repair_servers": np.floor(busy / draw.pick([0.1, 0.5, 0.98])) + 1}


def batch_repair(draw):
    holding = draw.scale(1, 1000)
    return {
        "demand_rate": draw.scale(100, 1e5),
        "recovery_rate": draw.rng.uniform(0.02, 0.98, draw.count),
        "procurement_lead_time": draw.scale(0.01, 3, zeros=0.1),
        "repair_time": draw.scale(0.01, 3, zeros=0.1),
        "order_cost": draw.scale(10, 1000),
        "induction_cost": draw.scale(10, 1000),
        "holding_cost": holding,
        "carcass_holding_cost": holding * draw.fraction(),
        "shortage_cost": holding * draw.scale(30, 1000),
    }


def two_units(draw, *names, **further):
    work = {name: draw.scale(1e-5, 10) for name in ("failure_rate", *names)}
    work |= {name: draw.pick(values) for name, values in further.items()}
    return work | {"repair_rate": draw.scale(1e-2, 100)}


def two_products(draw, model):
    suffix, top = "_1" * (model == "assembly"), draw.pick([1, 3, 9, 14])
    work = {
        "max_level_1": top,
        "reorder_point_1": (top - 1) // draw.pick([2, 3, 20]),
        "max_level_2": draw.pick([1, 3, 7]),
        f"lead_time{suffix}": draw.scale(0.02, 5, zeros=0.1),
        f"lead_time_cv{suffix}": draw.pick([0, 0.2, 0.9]),
        f"lead_time_law{suffix}": first_rows(draw.pick(["gamma", "lognormal"]), ["lognormal"]),
    }
    if model == "assembly":
        stages = draw.scale(0.2, 20, True)[:, :2] * [1, 1]
        stages[::2, 1] = 0
        work |= {"lead_time_rates_2": stages, "reorder_point_2": work["max_level_2"] // 3}
        return work | {"demand_rate": draw.scale(0.05, 20)}
    rates = ("demand_rate_2", "perish_rate_1", "perish_rate_2")
    work |= {name: draw.scale(0.01, 3, zeros=0.1 * ("perish" in name)) for name in rates}
    return work | {
        "demand_rate_1": draw.scale(0.05, 20),
        "substitution_probability": draw.fraction(),
    }


SHARES, TIMES, SAMPLES = [0, 0.01, 0.6, 1], [0, 1e-3, 1, 1e4], [1, 7, 300, 100_000]
STAGES = [1, 2, 3, 11]
# By label: the model, how to draw its systems, how many, and its options.
FAMILIES = {
    "single units": ("two_echelon", single_units, 24, {}),
    "single units, short": ("two_echelon", lambda d: single_units(d, 100), 24, {}),
    "one for one": ("two_echelon", one_for_one, 64, {"order_quantity": 1}),
    "metric": ("two_echelon", single_units, 24, {"method": "metric"}),
    "vari_metric": ("two_echelon", single_units, 24, {"method": "vari_metric"}),
    "repair lines": ("two_echelon", repair_lines, 16, {}),
    "geometric": ("two_echelon", geometric, 16, {}),
    "pooled": (
        "two_echelon",
        lambda d: geometric(d, True),
        8,
        {"method": "pooled_turnaround", "policy": "snQ"},
    ),
    "geometric metric": ("two_echelon", lambda d: geometric(d, True), 8, {"method": "metric"}),
    "geometric location": (
        "single_location",
        lambda d: location(d, 3000, variance_to_mean=[1.001, 3, 700, 1e6]),
        24,
        {},
    ),
    "uncertain rate": ("two_echelon", lambda d: uncertain(d, single_units(d, 30)), 4, {}),
    "uncertain location": (
        "single_location",
        lambda d: uncertain(d, location(d, 30, variance_to_mean=[1, 3, 1e5])),
        8,
        {},
    ),
    "lost sales": (
        "single_location",
        lambda d: location(d, 5000),
        24,
        {"lost_sales": True, "order_quantity": 1},
    ),
    "trees": ("multi_echelon", trees, 8, {}),
    "ratios": ("two_echelon", lambda d: lumpy(d, False), 5, {}),
    "lists": ("two_echelon", lambda d: lumpy(d, True), 6, {"inspection": "unit", "policy": "snQ"}),
    "constant turnarounds": ("site_dependent", lambda d: sites(d, False), 4, {}),
    "random turnarounds": ("site_dependent", lambda d: sites(d, True), 3, {}),
    "delay": ("site_dependent", lambda d: sites(d, False), 4, {"method": "delay"}),
    "location": ("single_location", lambda d: location(d, 5000), 24, {}),
    "location with lines": ("single_location", location_with_lines, 24, {}),
    "lumpy location": (
        "single_location",
        lambda d: location(d, 500, variance_to_mean=[1, 1.01, 3, 12]),
        16,
        {"inspection": "unit"},
    ),
    "renewals": (
        "single_location",
        lambda d: location(d, 15, arrival_cv=[0, 0.4, 1, 1.8], variance_to_mean=[1, 2]),
        8,
        {"policy": "snQ"},
    ),
    "modes": ("failure_modes", lambda d: location(d, 200, True, variance_to_mean=[1, 4]), 12, {}),
    "batch_repair": ("batch_repair", batch_repair, 24, {}),
    "common_cause": (
        "common_cause",
        lambda d: two_units(d, "shock_rate", shock_share=SHARES, time=TIMES),
        24,
        {"configuration": "parallel"},
    ),
    "standby": (
        "standby",
        lambda d: two_units(d, "standby_failure_rate", repair_stages=STAGES, time=TIMES),
        24,
        {},
    ),
    "common_cause_limits": (
        "common_cause_limits",
        lambda d: two_units(d, "shock_rate", shock_share=SHARES, sample_size=SAMPLES),
        24,
        {},
    ),
    "hot_standby_limits": (
        "hot_standby_limits",
        lambda d: two_units(d, repair_stages=STAGES, failure_samples=SAMPLES),
        24,
        {"repair_samples": 9},
    ),
    "warm_standby_limits": (
        "warm_standby_limits",
        lambda d: two_units(d, "standby_failure_rate", repair_stages=STAGES),
        24,
        {"failure_samples": 5, "standby_samples": 50, "repair_samples": 9},
    ),
    "assembly": ("assembly", lambda d: two_products(d, "assembly"), 5, {}),
    "perishable": ("perishable", lambda d: two_products(d, "perishable"), 5, {}),
}


def family(label, seed=0):
    """The model's name, its arrays with one system to a row, and the options."""
    model, make, count, options = FAMILIES[label]
    work = make(Draw(seed, count))
    return model, {name: v for name, v in work.items() if name not in options}, options
