"""The entry point: pick the verb, and turn every refusal into a short message."""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import rotables
from rotables.cli.help import main_help, verb_help
from rotables.cli.verbs import VERBS
from rotables.errors import InputError, JobError, suggestion

_HELP_FLAGS = {"-h", "--help"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except InputError as error:
        return _fail(str(error), 2)
    except JobError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:
        # Whoever read our output has all they want. Keep the final flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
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
        from rotables.cli.devices import describe_devices

        print(describe_devices())
    elif name == "example":
        from rotables.cli.schema import example_catalogue

        print(example_catalogue().read_text("utf-8"), end="")
    elif name not in VERBS:
        verbs = [*VERBS, "devices", "example"]
        raise InputError(f"{name} is not a verb; use {', '.join(verbs)}.{suggestion(name, verbs)}")
    elif _HELP_FLAGS & set(rest):
        models = list(VERBS[name].models.values())
        chosen = [model for model in models if f"model={model.name}" in rest]
        print(verb_help(VERBS[name], (chosen or models)[0]))
    else:
        from rotables.cli.app import run_verb

        _use_disk_cache()
        run_verb(VERBS[name], rest)


def _use_disk_cache() -> None:
    """Keep compiled kernels between runs. Jobs in other processes inherit the environment."""
    try:
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rotables"
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    except (OSError, RuntimeError):
        return  # Without a home to write to, each run compiles afresh.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"rotables: warning: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"rotables: {message}", file=sys.stderr)
    return status
