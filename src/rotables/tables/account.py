"""What a run tells the user of how it understood the input."""

from collections.abc import Collection

from rotables.tables.catalogue import Catalogue


def account_of(catalogue: Catalogue, given: Collection[str]) -> tuple[str, ...]:
    """The sheet's own account, then what follows from other columns and what is assumed."""
    lines = list(catalogue.sheet.account)
    known = {*catalogue.values, *given}
    stated = {*catalogue.sheet.table.column_names, *given}
    if "demand_rate" not in stated and "mtbf" in known:
        lines.append("demand_rate is fleet_size × utilisation × quantity_per_system / mtbf")
    elif "demand_mean" in known and "demand_rate" not in stated:
        lines.append("demand is in units; demand_rate is the requisitions that they make")
    if known & {"order_size", "demand_sd"}:
        known.add("variance_to_mean")
    defaults = {p.name: p.default for p in catalogue.model.parameters if p.default is not None}
    if "fleet_size" in known:
        defaults["quantity_per_system"] = 1
    if assumed := [f"{name}={value}" for name, value in defaults.items() if name not in known]:
        lines.append(f"assumed {', '.join(assumed)}")
    if "procurement_lead_time" in known and "condemnation_fraction" in defaults.keys() - known:
        ending = " but on when to order" if catalogue.horizon else ""
        lines.append("nothing is scrapped, so procurement_lead_time has no effect" + ending)
    if catalogue.column("users_at_depot", 0).any():
        lines.append(
            "users at the depot draw on its own stock, so their base_stock, ship_time and "
            "base_repair_fraction are 0"
        )
    return (*lines, *_of_pools(catalogue, "lateral_time" in known))


def _of_pools(catalogue: Catalogue, has_lateral_time: bool) -> list[str]:
    if not catalogue.has_pools:
        return ["no base is in a pool, so lateral_time has no effect"] if has_lateral_time else []
    is_simulated = not catalogue.model.methods
    lines = [] if is_simulated else ["in a pool, own_fill_rate and lateral_rate are approximate"]
    return lines if has_lateral_time else [*lines, "assumed lateral_time=0"]
