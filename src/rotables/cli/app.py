"""Run a verb as a Hydra app."""

import functools
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO, cast

import hydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from rotables.cli.overrides import CommandLine, split_arguments
from rotables.cli.request import request_of
from rotables.cli.schema import config_folder, known_keys, register_schemas
from rotables.cli.verbs import Verb
from rotables.errors import InputError, suggestion
from rotables.models.registry import MODELS


def run_verb(verb: Verb, arguments: Sequence[str]) -> None:
    """Compose the verb's config from the arguments, and run it."""
    register_schemas()
    command = split_arguments(verb, arguments)
    with _short_errors(verb):
        _run_hydra(verb, command, functools.partial(_run_once, verb))


def _run_once(verb: Verb, config: DictConfig) -> None:
    verb.module.run(request_of(verb, config))


def _run_hydra(verb: Verb, command: CommandLine, task: Callable[[DictConfig], None]) -> None:
    # Hydra reads the process's arguments, and would print a traceback for every error.
    arguments, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "")
    sys.argv = [f"rotables {verb.name}", *command.overrides, *command.flags]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    stderr, sys.stderr = sys.stderr, cast(TextIO, _WithoutHydraRemark(sys.stderr))
    try:
        hydra.main(str(config_folder()), verb.name, version_base="1.3")(task)()
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = arguments, full_error
        sys.stderr = stderr


class _WithoutHydraRemark:
    """Standard error, less the line that Hydra prints ahead of any error of ours."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return 0 if text.startswith("Error executing job") else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def _short_errors(verb: Verb) -> Iterator[None]:
    try:
        yield
    except OverrideParseException as error:
        raise InputError(
            f"cannot read {error.override!r}. Write key=value, and put quotes around a value "
            "with spaces or punctuation"
        ) from None
    except MissingConfigException as error:
        choices = f"; choose from {', '.join(error.options)}" if error.options else ""
        raise InputError(f"there is no config {error.missing_cfg_file}{choices}") from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_explain(verb, error)) from None


def _explain(verb: Verb, error: Exception) -> str:
    if unknown := re.match(r"Could not override '(.*?)'", str(error)):
        # Hydra would advise adding the key with a plus sign, which cannot help.
        hint = suggestion(unknown[1], set(known_keys(verb, *MODELS.values())) - {unknown[1]})
        return f"{unknown[1]} is not a key of this verb and model; --help lists them.{hint}"
    if ambiguous := re.match(r"Ambiguous value for argument '(.*)'", str(error)):
        return f"{ambiguous[1]} has several values. Add -m to sweep them, or write a list as [1,2]"
    return " ".join(str(error).split("full_key")[0].split()[:60])
