"""What a run says of itself: in a report or a workbook, and in its record."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import rotables
from rotables import spelling
from rotables.sweeps.record import run_record
from rotables.tables.catalogue import Catalogue
from rotables.verbs.request import Request
from rotables.verbs.settings import plain

_DIGITS_OF_DIGEST = 16
"""Enough to tell two files apart by eye. The run's record has them all."""


def facts_of(request: Request, catalogue: Catalogue) -> list[str]:
    """When a run was made, from what, and with which assumptions."""
    figures = "means at the given times" if catalogue.horizon else "long-run averages"
    made = f"Made on {datetime.date.today()} by Rotables {rotables.__version__}"
    return [
        f"{made}: {request.verb.name} {_keys_set(request)}",
        *_input_files(catalogue),
        *without_folders(request.account(catalogue), catalogue),
        f"Figures are {figures}, and demands are served first come, first served.",
    ]


def _keys_set(request: Request) -> str:
    """All that the user chose, other than tables, paths and arrays."""
    keys = [_written("model", request.model.name)]
    for setting in request.verb.settings:
        value = request[setting.name]
        if setting.role not in ("read", "written") and value != setting.default:
            keys.append(_written(setting.name, value))
    keys += [_written(name, choice) for name, choice in request.options.items()]
    for name, factor in request.scale.items():
        keys.append(f"{spelling.entry_name('scale', name)}={factor}")
    for name, value in request.values.items():
        if np.isscalar(plain(value)):
            keys.append(_written(name, value))
    return " ".join(keys)


def _written(name: str, value: object) -> str:
    """Unlike advice, a fact gives a number with all its digits."""
    for_the_command = "true" if value is True else str(value)
    return f"{name}={spelling.either(for_the_command, repr(plain(value)))}"


def _input_files(catalogue: Catalogue) -> list[str]:
    return [
        f"Input: {Path(path).name}, SHA-256 {digest[:_DIGITS_OF_DIGEST]}…"
        for path, digest in catalogue.sheet.digests.items()
        if digest
    ]


def without_folders(lines: Sequence[str], catalogue: Catalogue) -> Sequence[str]:
    """A page that is passed on need not show where the inputs are kept."""
    for path in catalogue.sheet.digests:
        lines = [line.replace(path, Path(path).name) for line in lines]
    return lines


def record_of(
    requests: Sequence[Request],
    catalogues: Sequence[Catalogue],
    devices: Sequence[str],
    sweeps: Mapping[str, str],
) -> str:
    """The record of a run. One from Python has no command."""
    command = requests[0].invocation.command if requests[0].invocation else None
    configs = [request.config for request in requests]
    sheets = [catalogue.sheet for catalogue in catalogues]
    return run_record(command, configs, sheets, devices, sweeps)
