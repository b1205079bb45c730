"""Let one run at a time own an output.

The lock is the operating system's, so it ends with its process however that dies. The libraries
for this leave their file behind, and an output's folder is the user's.
"""

import hashlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rotables.errors import InputError, InputWarning
from rotables.tables.advice import key_as_given
from rotables.tables.files.atomic import real_path


@contextmanager
def owning(key: str, path: str) -> Iterator[None]:
    """Hold the output for the length of the block, or refuse it if another run does."""
    target = real_path(path)
    # Names that differ in case may be one file, and a long name has no room for an ending.
    name = target.name.casefold() if sys.platform != "linux" else target.name
    lock = target.with_name(f".rotables-{hashlib.sha256(os.fsencode(name)).hexdigest()[:12]}.lock")
    try:
        descriptor = _acquire(lock)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"{key_as_given(key, path)} is being written by another run. Wait for it, or choose "
            "another file"
        ) from None
    try:
        yield
    finally:
        # POSIX must remove the file while it is still locked. Windows cannot until it is closed.
        if sys.platform == "win32":
            os.close(descriptor)
        with suppress(OSError):
            lock.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _acquire(lock: Path) -> int:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        with suppress(OSError):
            lock.chmod(0o666)  # So that a colleague can take it over if this run dies.
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            raise
        except OSError as error:
            warnings.warn(
                f"files in {lock.parent} cannot be locked ({error.strerror}), so nothing keeps a "
                "second run from writing the same output",
                InputWarning,
                stacklevel=1,
            )
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)  # Its owner removed the file just before letting go.


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
