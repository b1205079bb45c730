"""The folder in which a sweep's finished chunks wait until all are there."""

import dataclasses
import json
import secrets
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from pyarrow import ipc, parquet

from rotables import spelling
from rotables.errors import InputError, InputWarning, JobError
from rotables.tables.files.atomic import replacing

_MANIFEST = "manifest.json"
JOB_FILES = "hydra"
"""The subfolder for a launcher's own files."""
# Raise this when a release corrects numbers that an unfinished sweep may hold. A manifest with a
# lower revision, or with none, is from before the corrections.
_REVISION = 1
# A manifest without a run is from a release whose results for these columns could be wrong.
_CORRECTED_SINCE = {"order_size", "variance_to_mean", "repair_servers", "converged"}
# LZ4 makes chunks smaller than Parquet does, in a fifth of the time.
_COMPRESSION = "lz4"
_SUFFIXES = (".arrow", ".parquet")
_DIGITS = 13
"""Of the point in a chunk's name. They are padded, so that names sort as points do."""

Identity = Mapping[str, object]
"""What must not change while a sweep is unfinished, under the words that a refusal uses."""


class _Manifest(NamedTuple):
    """What a folder says of the run that its chunks belong to."""

    identity: Identity
    run: str
    """Empty for a release that had no runs."""
    revision: int

    def changes(self, identity: Identity) -> list[str]:
        """The entries in which another identity differs."""
        return [
            key for key in identity if _set_keys(self.identity.get(key)) != _set_keys(identity[key])
        ]


@dataclass(frozen=True)
class ChunkStore:
    """Each chunk is an Arrow file, named by its first point and by the run that it belongs to.

    Jobs can outlive their run, but what they write then has a name that no later run reads.
    Earlier releases left chunks without a run in their names, or in Parquet; both are taken over.
    """

    folder: Path
    run: str = ""

    def open(
        self, identity: Identity, restart: bool, regridded: bool, corrected: bool = False
    ) -> "ChunkStore":
        """Start a run, or take over an unfinished one with the same identity.

        ``regridded`` says that a release without runs would have given this sweep other values,
        and ``corrected`` that the chunks of an earlier revision cannot be trusted for it.
        """
        identity = json.loads(json.dumps(identity))  # As a manifest would give it back.
        earlier = self._manifest()
        if earlier is None:
            self._refuse_a_foreign_folder()
        if restart or earlier is None or not self._of(earlier).chunks():
            return self._start_afresh(identity)
        changes = earlier.changes(identity)
        if self._is_outdated(earlier, changes, regridded, corrected):
            warnings.warn(
                f"the chunks in {self.folder} are computed again, as the release that made "
                "them could get this sweep's values wrong",
                InputWarning,
                stacklevel=1,
            )
            return self._start_afresh(identity)
        if changes:
            raise InputError(
                f"cannot resume the sweep in {self.folder}: the {' and '.join(changes)} changed "
                f"since it started. Undo the change, or add {spelling.key('restart', True)} to "
                "begin again"
            )
        if earlier.run:
            return self._of(earlier)
        return self._take_over(self._of(earlier).chunks(), identity)

    def _refuse_a_foreign_folder(self) -> None:
        """Starting afresh deletes the folder, so one without a manifest must still be ours."""
        if self.folder.exists() and not self._holds_only_leftovers():
            raise InputError(
                f"{self.folder} is in the way of this sweep's unfinished chunks. "
                "Move it, or choose another output"
            )

    def _is_outdated(
        self, earlier: _Manifest, changes: list[str], regridded: bool, corrected: bool
    ) -> bool:
        """Whether the chunks are this sweep's, but from a release that could get them wrong."""
        # An earlier revision hashed a table in memory in another way, so its input tells nothing.
        if corrected and earlier.revision < _REVISION and set(changes) <= {"input"}:
            return True
        if earlier.run:
            return False
        return regridded or (not changes and _has_corrected_columns(self._of(earlier).chunks()))

    def _start_afresh(self, identity: Identity) -> "ChunkStore":
        self.remove()
        return self._start(identity)

    def _start(self, identity: Identity) -> "ChunkStore":
        """Write the manifest of a new run."""
        store = dataclasses.replace(self, run=secrets.token_hex(6))
        self.folder.mkdir(exist_ok=True)
        with replacing(self.folder / _MANIFEST) as file:
            file.write(json.dumps({**identity, "run": store.run, "revision": _REVISION}).encode())
        return store

    def _take_over(self, chunks: list[Path], identity: Identity) -> "ChunkStore":
        """Start a run with the chunks of a release that had no runs."""
        store = self._start(identity)
        for path in chunks:
            table = _table_in(path)
            device = table.schema.metadata[b"device"].decode()
            store.put(int(path.stem.removeprefix("chunk-")), table, device)
            path.unlink()
        return store

    def has(self, point: int) -> bool:
        """Whether the chunk that starts at this point is finished."""
        return any(self._path(point).with_suffix(suffix).exists() for suffix in _SUFFIXES)

    def put(self, point: int, table: pa.Table, device: str) -> None:
        """Keep a finished chunk, and the name of the device that computed it."""
        manifest = self._manifest()
        if manifest is None or manifest.run != self.run:
            raise JobError(f"its run has ended, or this machine cannot see {self.folder}")
        table = table.replace_schema_metadata({"device": device})
        options = ipc.IpcWriteOptions(compression=_COMPRESSION)
        with (
            replacing(self._path(point)) as file,
            ipc.new_file(file, table.schema, options=options) as writer,
        ):
            writer.write_table(table)

    def chunks(self) -> list[Path]:
        """The run's finished chunks, in order."""
        paths = self.folder.glob(f"chunk-{'[0-9]' * _DIGITS}{self._ending}.*")
        # A job of an earlier release may have finished a point that has since been done again.
        by_point = {path.stem: path for path in paths if path.suffix in _SUFFIXES}
        return sorted(by_point.values())

    def survey(self) -> tuple[pa.Schema, list[str]]:
        """The columns of all chunks together, and the devices that were used."""
        types: dict[str, pa.DataType] = {}
        devices = set()
        for path in self.chunks():
            schema = _schema_in(path)
            devices.add(schema.metadata[b"device"].decode())
            for field in schema:
                types[field.name] = _common_type(types.get(field.name, field.type), field.type)
        return pa.schema(types), sorted(devices)

    def tables(self, schema: pa.Schema) -> Iterator[pa.Table]:
        """The chunks in order, one at a time, each with every column of the schema."""
        for path in self.chunks():
            table = _table_in(path)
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

    def _manifest(self) -> _Manifest | None:
        try:
            entries = dict(json.loads((self.folder / _MANIFEST).read_bytes()))
        except (OSError, TypeError, ValueError):
            return None
        return _Manifest(entries, entries.get("run", ""), entries.get("revision", 0))

    def _of(self, manifest: _Manifest) -> "ChunkStore":
        return dataclasses.replace(self, run=manifest.run)

    def _holds_only_leftovers(self) -> bool:
        """Whether all in the folder could be from jobs that outlived their run."""
        ours = (".rotables-*.tmp", "chunk-*.parquet", "chunk-*.arrow", JOB_FILES)
        return self.folder.is_dir() and all(any(map(p.match, ours)) for p in self.folder.iterdir())

    @property
    def _ending(self) -> str:
        return f"-{self.run}" if self.run else ""

    def _path(self, point: int) -> Path:
        return self.folder / f"chunk-{point:0{_DIGITS}d}{self._ending}.arrow"


@contextmanager
def _opened(path: Path) -> Iterator[pa.NativeFile]:
    with pa.OSFile(str(path)) as file:
        try:
            yield file
        except (pa.ArrowInvalid, OSError):
            raise InputError(f"{path} is damaged. Delete it, and run the sweep again") from None


def _schema_in(path: Path) -> pa.Schema:
    with _opened(path) as file:
        return (
            parquet.read_schema(file) if path.suffix == ".parquet" else ipc.open_file(file).schema
        )


def _table_in(path: Path) -> pa.Table:
    with _opened(path) as file:
        if path.suffix == ".parquet":
            return parquet.ParquetFile(file).read()
        return ipc.open_file(file).read_all()


def _has_corrected_columns(chunks: list[Path]) -> bool:
    return any(_CORRECTED_SINCE.intersection(_schema_in(path).names) for path in chunks)


def _set_keys(config: object) -> object:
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
