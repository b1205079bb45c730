"""The folder in which a sweep's finished chunks wait until all are there."""

import json
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import ipc

from rotables.errors import InputError
from rotables.tables.atomic import replacing

_MANIFEST = "manifest.json"


@dataclass(frozen=True)
class ChunkStore:
    """Each chunk is one file, named by its first point, so no job can overwrite another's."""

    folder: Path

    def open(self, identity: Mapping[str, Any], restart: bool) -> None:
        """Make the folder, or take over that of an unfinished run with the same identity."""
        manifest, identity = self.folder / _MANIFEST, json.loads(json.dumps(identity))
        if self.folder.exists() and not manifest.is_file():
            if self.folder.is_file() or any(p.suffix != ".tmp" for p in self.folder.iterdir()):
                raise InputError(
                    f"{self.folder} is in the way of this sweep's unfinished chunks. "
                    "Move it, or choose another output"
                )
        elif self.chunks() and not restart:
            earlier = json.loads(manifest.read_bytes())
            changed = [name for name in identity if earlier.get(name) != identity[name]]
            if not changed:
                return
            raise InputError(
                f"cannot resume the sweep in {self.folder}: the {' and '.join(changed)} changed "
                "since it started. Undo the change, or add restart=true to begin again"
            )
        self.remove()
        self.folder.mkdir(exist_ok=True)
        with replacing(manifest) as file:
            file.write(json.dumps(identity).encode())

    def has(self, point: int) -> bool:
        """Whether the chunk that starts at this point is finished."""
        return self._path(point).exists()

    def put(self, point: int, table: pa.Table, device: str) -> None:
        """Keep a finished chunk, and the name of the device that computed it."""
        table = table.replace_schema_metadata({"device": device})
        options = ipc.IpcWriteOptions(compression="lz4")
        with (
            replacing(self._path(point)) as file,
            ipc.new_file(file, table.schema, options=options) as writer,
        ):
            writer.write_table(table)

    def chunks(self) -> list[Path]:
        """The finished chunks, in order."""
        return sorted(self.folder.glob("chunk-*.arrow"))

    def survey(self) -> tuple[pa.Schema, list[str]]:
        """The columns of all chunks together, and the devices that were used."""
        types: dict[str, pa.DataType] = {}
        devices = set()
        for path in self.chunks():
            with self._reader(path) as reader:
                schema = reader.schema
            devices.add(schema.metadata[b"device"].decode())
            for field in schema:
                types[field.name] = _common_type(types.get(field.name, field.type), field.type)
        return pa.schema(types), sorted(devices)

    def tables(self, schema: pa.Schema) -> Iterator[pa.Table]:
        """The chunks in order, one at a time, each with every column of the schema."""
        for path in self.chunks():
            with self._reader(path) as reader:
                table = reader.read_all()
            columns = [
                table[field.name].cast(field.type)
                if field.name in table.column_names
                else pa.nulls(len(table), field.type)
                for field in schema
            ]
            yield pa.table(columns, schema=schema)

    def remove(self) -> None:
        """Delete the folder. The manifest goes last, as it marks the folder as ours."""
        for path in self.chunks():
            path.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, point: int) -> Path:
        return self.folder / f"chunk-{point:013d}.arrow"

    @staticmethod
    def _reader(path: Path) -> ipc.RecordBatchFileReader:
        try:
            return ipc.open_file(pa.OSFile(str(path)))
        except pa.ArrowInvalid:
            raise InputError(f"{path} is damaged. Delete it, and run the sweep again") from None


def _common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    try:
        schemas = [pa.schema({"column": kind}) for kind in (one, other)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()
