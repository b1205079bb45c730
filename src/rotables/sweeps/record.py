"""Save a table together with what it takes to repeat its run."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import yaml

import rotables
from rotables.tables.files.atomic import replacing
from rotables.tables.files.write import STANDARD_STREAM, write_tables
from rotables.tables.sheet import Sheet

_FORMAT = 1


def run_record(
    command: str | None,
    configs: Sequence[Mapping[str, Any]],
    sheets: Sequence[Sheet],
    devices: Sequence[str],
    sweeps: Mapping[str, str],
) -> str:
    """The record of a run, as YAML."""
    record = {
        "format": _FORMAT,
        "version": rotables.__version__,
        "libraries": {name: metadata.version(name) for name in ("jax", "numpy", "scipy")},
        "device": ", ".join(devices),
        "precision": "float64",
        "command": command,
        "sweeps": dict(sweeps),
        "input_sha256": {sheet.name: sheet.digest for sheet in sheets if sheet.digest},
        "configs": [dict(config) for config in configs],
    }
    return yaml.safe_dump(record, sort_keys=False, allow_unicode=True, width=10_000)


def save_table(
    output: str,
    schema: pa.Schema,
    tables: Iterable[pa.Table],
    record: str,
    *,
    sidecar: bool = False,
) -> None:
    """Write ``output=``. Parquet holds the record itself; a sidecar file may hold it too."""
    beside = Path(f"{output}.run.yaml").expanduser()
    with ExitStack() as stack:
        # A record left by an earlier run would describe results that are gone.
        if output != STANDARD_STREAM and (sidecar or beside.exists()):
            stack.enter_context(replacing(beside)).write(record.encode())
        write_tables(output, schema.with_metadata({"rotables": record}), tables)
