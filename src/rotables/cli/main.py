"""The entry point: pick the verb, and turn every refusal into a short message."""

import errno
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import rotables
from rotables import spelling
from rotables.cli.help import main_help, verb_help
from rotables.cli.kernel_cache import disk_cache
from rotables.errors import (
    DeviceMemoryError,
    InputError,
    JobError,
    Notice,
    SelfCheckError,
    suggestion,
)
from rotables.verbs.declared import FROM_EXPORTS, VERBS
from rotables.verbs.example import example_catalogue, write_example, write_exports

_HELP_FLAGS = {"-h", "--help"}


def command() -> NoReturn:
    """The entry point of the process."""
    # Importing JAX makes many objects and no garbage. Collecting less often, and not at all on
    # the way out, takes a fifth off a short run.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    # Some errors are worded only when they are printed, so that too is within the block.
    with spelling.for_the_command():
        return _status_of(list(sys.argv[1:] if arguments is None else arguments))


def _status_of(arguments: list[str]) -> int:
    try:
        with _plain_warnings(), _tidy_termination():
            _dispatch(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except (DeviceMemoryError, JobError, SelfCheckError) as error:
        return _fail(str(error), 1)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        closed = (errno.EPIPE, errno.EINVAL if sys.platform == "win32" else errno.EPIPE)
        if error.errno in closed and not error.filename:
            # Whoever read our output has all they want. Keep the final flush from complaining.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        return _fail("there is not enough memory. Try fewer parts at a time", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    return 0


def _dispatch(arguments: list[str]) -> None:
    name, *rest = arguments or ["--help"]
    if name in _HELP_FLAGS:
        print(main_help())
    elif name == "--version":
        print(f"rotables {rotables.__version__}")
    elif name == "devices":
        from rotables.verbs.devices import describe_devices  # This imports JAX.

        print(describe_devices())
    elif name == "example":
        _example(rest)
    elif name not in VERBS:
        verbs = [*VERBS, "devices", "example"]
        raise InputError(f"{name} is not a verb; use {', '.join(verbs)}.{suggestion(name, verbs)}")
    elif _HELP_FLAGS & set(rest):
        models = list(VERBS[name].models.values())
        chosen = [model for model in models if f"model={model.name}" in rest]
        print(verb_help(VERBS[name], next(iter(chosen or models), None)))
    else:
        from rotables.cli.hydra.app import run_verb  # This imports Hydra and Arrow.

        with disk_cache():
            run_verb(VERBS[name], rest)


def _example(arguments: list[str]) -> None:
    deep = "model=multi_echelon" in arguments
    arguments = [
        word for word in arguments if word not in ("model=multi_echelon", "model=two_echelon")
    ]
    path = "".join(arguments).removeprefix("output=")
    is_workbook = path.lower().endswith(".xlsx")
    if _HELP_FLAGS & set(arguments):
        print(main_help())
    elif len(arguments) > 1 or (deep and not is_workbook):
        raise InputError(
            "example takes output=<file or folder> and, for a workbook, model=multi_echelon"
        )
    elif path in ("", "-"):
        print(example_catalogue().read_text("utf-8"), end="")
    elif path.endswith(("/", os.sep)) or not Path(path).suffix or Path(path).is_dir():
        write_exports(path)
        print(f"Wrote a made-up tram operator's exports to {path}. In that folder, try:")
        print(f"rotables optimize {FROM_EXPORTS}")
    else:
        write_example(path, deep)
        keys = [f"input={path}"]
        if is_workbook:
            keys.append("depot=MAIN")
        if deep:
            keys.append("model=multi_echelon")
        print(f"Wrote a made-up fleet to {path}. Try: rotables evaluate {' '.join(keys)}")


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line without a place in the source."""
    shown = set()

    def show(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            kind = "" if isinstance(message, Notice) else "warning: "
            print(f"rotables: {kind}{message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Take a request to terminate as an interrupt, so that half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _fail(message: str, status: int) -> int:
    print(f"rotables: {message}", file=sys.stderr)
    return status
