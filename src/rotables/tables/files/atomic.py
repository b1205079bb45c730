"""Write a file so that it appears whole or not at all."""

import os
import secrets
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rotables.errors import InputError, InputWarning
from rotables.tables.advice import key_as_given

_IN_USE = "it is open in another program, such as Excel. Close it there, or choose another file"


def check_writable(key: str, path: str) -> None:
    """Refuse, before any work, a path that could not be written afterwards."""
    output = key_as_given(key, path)
    target = real_path(path)
    try:
        if target.is_dir():
            raise InputError(f"{output} is a folder; it must name a file")
        if not target.parent.is_dir():
            raise InputError(f"{output} cannot be written: there is no folder {target.parent}")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{output} cannot be written: it is read-only or not a file")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
        if target.exists():
            _check_not_open(output, target)
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}") from None


def _check_not_open(output: str, target: Path) -> None:
    """Windows shows Excel's lock only to one who opens the file. Elsewhere there is a marker."""
    try:
        target.open("r+b").close()
    except PermissionError:
        raise InputError(f"{output} cannot be written: {_IN_USE}") from None
    markers = (f"~${target.name}", f".~lock.{target.name}#")
    if any(os.path.lexists(target.with_name(marker)) for marker in markers):
        warnings.warn(
            f"{output} seems to be open in Excel or LibreOffice. Close it there without "
            "saving, or the results will be overwritten",
            InputWarning,
            stacklevel=1,
        )


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only if the block ends without an error."""
    target = real_path(path)
    temporary = _beside(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        try:
            temporary.replace(target)
        except PermissionError as error:
            raise OSError(error.errno, _IN_USE if target.exists() else error.strerror) from None
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def real_path(path: str | Path) -> Path:
    """Follow links, so that it is the linked file that gets replaced."""
    return Path(os.path.realpath(Path(path).expanduser()))


def _beside(target: Path) -> Path:
    return target.with_name(f".rotables-{secrets.token_hex(6)}.tmp")
