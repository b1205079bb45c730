"""Save a table together with what it takes to repeat its run."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path

import pyarrow as pa
import yaml

import rotables
from rotables.cli.console import say
from rotables.cli.overrides import CommandLine
from rotables.cli.request import Request
from rotables.tables.atomic import replacing
from rotables.tables.sheet import Sheet
from rotables.tables.write import STANDARD_STREAM, write_tables

_FORMAT = 1


def run_record(
    requests: Sequence[Request],
    sheets: Sequence[Sheet],
    devices: Sequence[str],
    command: CommandLine,
    sweeps: Mapping[str, str] | None = None,
) -> str:
    """The record of a run, as YAML."""
    record = {
        "format": _FORMAT,
        "version": rotables.__version__,
        "libraries": {name: metadata.version(name) for name in ("jax", "numpy", "scipy")},
        "device": ", ".join(devices),
        "precision": "float64",
        "command": shlex.join(["rotables", requests[0].verb.name, *command.typed]),
        "sweeps": dict(sweeps or {}),
        "input_sha256": {sheet.name: sheet.digest for sheet in sheets if sheet.digest},
        "configs": [dict(request.config) for request in requests],
    }
    return yaml.safe_dump(record, sort_keys=False, allow_unicode=True, width=10_000)


def save_table(
    request: Request,
    schema: pa.Schema,
    tables: Iterable[pa.Table],
    rows: int,
    record: str,
    *,
    sidecar: bool = False,
) -> None:
    """Write ``output=``. Parquet holds the record itself; a sidecar file may hold it too."""
    output = request["output"]
    beside = Path(f"{output}.run.yaml").expanduser()
    with ExitStack() as stack:
        # A record left by an earlier run would describe results that are gone.
        if output != STANDARD_STREAM and (sidecar or beside.exists()):
            stack.enter_context(replacing(beside)).write(record.encode())
        write_tables(output, schema.with_metadata({"rotables": record}), tables)
    if output != STANDARD_STREAM:
        say(request, f"Wrote {rows:,} rows to {output}")
