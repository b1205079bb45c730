"""One store's demand, where its table gives the parts' reliability and the fleet's use."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from rotables.declaring.parameters import Parameter
from rotables.errors import InputError
from rotables.models.registry import MODELS
from rotables.tables.demand import derived_rate
from rotables.tables.headers import Meaning, Vocabulary
from rotables.tables.numbers import NumberReader
from rotables.tables.planning_columns import OF_DEMAND
from rotables.tables.reading_options import DAYS, Reading
from rotables.tables.sheet import Cells, Faults, Sheet
from rotables.tables.units import Unit

_NEEDED = ("mtbf", "utilisation", "fleet_size")


def fleet_columns(cells: Cells, vocabulary: Vocabulary) -> dict[str, Meaning]:
    """By header. There are none unless all that is needed is there, and no other demand."""
    headers = [header.strip() for header in cells.headers]
    has_demand = {"demand_rate", "demand_mean"} & set(vocabulary.meanings(headers))
    if vocabulary.model.member or has_demand or "demand_rate" not in vocabulary.names:
        return {}
    found = _of_a_fleet(headers, cells.columns)
    found_names = [meaning.name for meaning in found.values()]
    is_whole = set(_NEEDED) <= set(found_names) and len(set(found_names)) == len(found_names)
    return found if is_whole else {}


def _of_a_fleet(headers: Sequence[str], columns: Sequence[pa.ChunkedArray]) -> dict[str, Meaning]:
    meanings = Vocabulary(MODELS["two_echelon"], Reading()).recognise(headers, columns)
    names = [parameter.name for parameter in OF_DEMAND]
    return {h: m for h, m in zip(headers, meanings, strict=True) if m and m.name in names}


def fleet_of_a_store(sheet: Sheet, parameter: Parameter, rate_unit: str) -> np.ndarray:
    """Its ``fleet_size`` or ``utilisation`` by row, for a programme; 0 where there is none."""
    found = _of_a_fleet(sheet.table.column_names, sheet.table.columns)
    headers = [header for header, meaning in found.items() if meaning.name == parameter.name]
    if len(headers) != 1:
        return np.zeros(len(sheet.table))
    faults = Faults(dataclasses.replace(sheet, factors={}))
    as_headed = dataclasses.replace(parameter, name=headers[0])
    values = NumberReader(faults, [as_headed]).read()[headers[0]]
    faults.raise_any()
    period = found[headers[0]].unit.period
    return np.nan_to_num(values) * (DAYS[rate_unit] / DAYS[period] if period and rate_unit else 1)


def with_store_demand(sheet: Sheet, found: Mapping[str, Meaning]) -> Sheet:
    """Those columns stay the planner's own, and ``demand_rate`` is added."""
    if not found:
        return sheet
    usages = {meaning.unit.usage for meaning in found.values()} - {""}
    if len(usages) > 1:
        raise InputError(
            f"{sheet.name} counts use in {' and '.join(sorted(usages))}. Such measures of use "
            "cannot be converted; use one"
        )
    by_name = {parameter.name: parameter for parameter in OF_DEMAND}
    faults = Faults(sheet)
    parameters = [dataclasses.replace(by_name[m.name], name=h) for h, m in found.items()]
    values = NumberReader(faults, parameters).read()
    for header, meaning in found.items():
        if meaning.name in _NEEDED:
            empty = np.flatnonzero(np.isnan(values[header]))
            faults.add_same(empty, header, "empty, and the row has no other demand")
    faults.raise_any()

    columns = {meaning.name: values[header][None] for header, meaning in found.items()}
    rate = derived_rate(columns, np.ones(len(sheet.table), int))[0]
    period = next(m.unit.period for m in found.values() if m.name == "utilisation")
    header_of = {meaning.name: repr(header) for header, meaning in found.items()}
    factors = [header_of.get(name) for name in ("fleet_size", "utilisation", "quantity_per_system")]
    formula = f"{' × '.join(filter(None, factors))} / {header_of['mtbf']}"
    return dataclasses.replace(
        sheet,
        table=sheet.table.append_column("demand_rate", pa.array(rate)),
        units={**sheet.units, "demand_rate": Unit(period=period, usage=min(usages, default=""))},
    ).noting(f"{sheet.name}: demand_rate is {formula}")
