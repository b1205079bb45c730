"""Save a table together with what it takes to repeat its run."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path

import numpy as np
import pyarrow as pa
import yaml

import rotables
from rotables.sweeps.store import ChunkStore
from rotables.tables.files.atomic import replacing
from rotables.tables.files.styled import Styled
from rotables.tables.files.write import STANDARD_STREAM, write_tables
from rotables.tables.sheet import Sheet

_FORMAT = 1


def run_record(
    command: str | None,
    configs: Sequence[Mapping[str, object]],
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
        "input_sha256": {name: d for sheet in sheets for name, d in sheet.digests.items() if d},
        "configs": plain_data(configs),
    }
    return yaml.safe_dump(record, sort_keys=False, allow_unicode=True, width=10_000)


def plain_data(value: object) -> object:
    """A value as the dictionaries, lists, numbers and text that YAML and JSON can hold."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Mapping):
        return {key: plain_data(entry) for key, entry in value.items()}
    if isinstance(value, set | frozenset):
        return [plain_data(entry) for entry in sorted(value)]
    if isinstance(value, list | tuple | range):
        return list(map(plain_data, value))
    if hasattr(value, "__array__"):
        return plain_data(np.asarray(value).tolist())
    return str(value)


def save_table(
    output: str,
    schema: pa.Schema,
    rows: pa.Table | ChunkStore,
    record: str,
    further: Mapping[str, Styled] | None = None,
) -> None:
    """Write ``output=``. Parquet holds the record itself, and a sweep's also stands beside it."""
    beside = Path(f"{output}.run.yaml").expanduser()
    with ExitStack() as stack:
        # A record left by an earlier run would describe results that are gone.
        if output != STANDARD_STREAM and (isinstance(rows, ChunkStore) or beside.exists()):
            stack.enter_context(replacing(beside)).write(record.encode())
        schema = schema.with_metadata({"rotables": record})
        if not isinstance(rows, ChunkStore):
            write_tables(output, schema, [rows], further)
        else:
            write_tables(output, schema, rows.tables(schema))
