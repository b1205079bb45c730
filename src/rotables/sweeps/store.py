"""The folder in which a sweep's finished chunks wait until all are there."""

import dataclasses
import json
import secrets
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import ipc, parquet

from rotables.errors import InputError, InputWarning, JobError
from rotables.tables.files.atomic import replacing
from rotables.tables.files.write import write_tables

_MANIFEST = "manifest.json"
JOB_FILES = "hydra"
"""The subfolder for a launcher's own files."""
# A manifest without a run is from a release whose results for these columns could be wrong.
_CORRECTED_SINCE = {"order_size", "variance_to_mean", "repair_servers", "converged"}


@dataclass(frozen=True)
class ChunkStore:
    """Each chunk is a Parquet file, named by its first point and by the run that it belongs to.

    Jobs can outlive their run, but what they write then has a name that no later run reads.
    """

    folder: Path
    run: str = ""

    def open(self, identity: Mapping[str, Any], restart: bool, regridded: bool) -> "ChunkStore":
        """Start a run, or take over an unfinished one with the same identity.

        ``regridded`` says that a release without runs would have given this sweep other values.
        """
        identity, earlier = json.loads(json.dumps(identity)), self._manifest()
        if earlier is None and self.folder.exists() and not self._holds_only_leftovers():
            raise InputError(
                f"{self.folder} is in the way of this sweep's unfinished chunks. "
                "Move it, or choose another output"
            )
        kept = [] if restart or earlier is None else self._of(earlier).chunks()
        if earlier and kept:
            changed = [k for k in identity if _set_keys(earlier.get(k)) != _set_keys(identity[k])]
            if "run" not in earlier and (regridded or (not changed and _corrected(kept))):
                kept = []
                warnings.warn(
                    f"the chunks in {self.folder} are computed again, as the release that made "
                    "them could get this sweep's values wrong",
                    InputWarning,
                    stacklevel=1,
                )
            elif changed:
                raise InputError(
                    f"cannot resume the sweep in {self.folder}: the {' and '.join(changed)} "
                    "changed since it started. Undo the change, or add restart=true to begin again"
                )
            elif "run" in earlier:
                return self._of(earlier)
        if not kept:
            self.remove()
        store = self._of({"run": secrets.token_hex(6)})
        self.folder.mkdir(exist_ok=True)
        with replacing(self.folder / _MANIFEST) as file:
            file.write(json.dumps({**identity, "run": store.run}).encode())
        for path in kept:
            table = _older_chunk(path)
            device = table.schema.metadata[b"device"].decode()
            store.put(int(path.stem.removeprefix("chunk-")), table, device)
            path.unlink()
        return store

    def has(self, point: int) -> bool:
        """Whether the chunk that starts at this point is finished."""
        return self._path(point).exists()

    def put(self, point: int, table: pa.Table, device: str) -> None:
        """Keep a finished chunk, and the name of the device that computed it."""
        if (self._manifest() or {}).get("run") != self.run:
            raise JobError(f"its run has ended, or this machine cannot see {self.folder}")
        table = table.replace_schema_metadata({"device": device})
        write_tables(str(self._path(point)), table.schema, [table])

    def chunks(self) -> list[Path]:
        """The run's finished chunks, in order."""
        return sorted(self.folder.glob(f"chunk-{'[0-9]' * 13}{self._ending}"))

    def survey(self) -> tuple[pa.Schema, list[str]]:
        """The columns of all chunks together, and the devices that were used."""
        types: dict[str, pa.DataType] = {}
        devices = set()
        for path in self.chunks():
            schema = _read(parquet.read_schema, path)
            devices.add(schema.metadata[b"device"].decode())
            for field in schema:
                types[field.name] = _common_type(types.get(field.name, field.type), field.type)
        return pa.schema(types), sorted(devices)

    def all_have(self, schema: pa.Schema) -> bool:
        """Whether every chunk has just these columns."""
        return all(_read(parquet.read_schema, path).equals(schema) for path in self.chunks())

    def tables(self, schema: pa.Schema) -> Iterator[pa.Table]:
        """The chunks in order, one at a time, each with every column of the schema."""
        for path in self.chunks():
            table = _read(lambda file: parquet.ParquetFile(file).read(), path)
            columns = [
                table[field.name].cast(field.type)
                if field.name in table.column_names
                else pa.nulls(len(table), field.type)
                for field in schema
            ]
            yield pa.table(columns, schema=schema)

    def remove(self) -> None:
        """Delete the folder. The manifest goes after the chunks, as it marks them as ours."""
        for path in self.folder.glob("chunk-*"):
            path.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _manifest(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self.folder / _MANIFEST).read_bytes()))
        except (OSError, TypeError, ValueError):
            return None

    def _of(self, manifest: Mapping[str, Any]) -> "ChunkStore":
        return dataclasses.replace(self, run=manifest.get("run", ""))

    def _holds_only_leftovers(self) -> bool:
        """Whether all in the folder could be from jobs that outlived their run."""
        ours = (".rotables-*.tmp", "chunk-*.parquet", "chunk-*.arrow", JOB_FILES)
        return self.folder.is_dir() and all(any(map(p.match, ours)) for p in self.folder.iterdir())

    @property
    def _ending(self) -> str:
        return f"-{self.run}.parquet" if self.run else ".arrow"

    def _path(self, point: int) -> Path:
        return self.folder / f"chunk-{point:013d}{self._ending}"


def _read(reader: Callable[[Any], Any], path: Path) -> Any:
    with pa.OSFile(str(path)) as file:
        try:
            return reader(file)
        except (pa.ArrowInvalid, OSError):
            raise InputError(f"{path} is damaged. Delete it, and run the sweep again") from None


def _older_chunk(path: Path) -> pa.Table:
    return _read(lambda file: ipc.open_file(file).read_all(), path)


def _corrected(chunks: list[Path]) -> bool:
    return any(_CORRECTED_SINCE.intersection(_older_chunk(path).column_names) for path in chunks)


def _set_keys(config: Any) -> Any:
    """A config without the keys that are off, so that one which a release adds changes nothing."""
    if isinstance(config, dict):
        return {k: _set_keys(v) for k, v in config.items() if v is not None and v is not False}
    return [_set_keys(entry) for entry in config] if isinstance(config, list) else config


def _common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    try:
        schemas = [pa.schema({"column": kind}) for kind in (one, other)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()
