"""Run a verb as a Hydra app, once or as a sweep."""

import functools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from rotables.cli.console import progress_bars, say, show_run
from rotables.cli.device_settings import only_for
from rotables.cli.hydra.calls import run_hydra
from rotables.cli.hydra.multirun import run_multirun
from rotables.cli.hydra.overrides import MULTIRUN_FLAGS, CommandLine, split_arguments
from rotables.cli.hydra.schema import call_of, known_keys, register_schemas
from rotables.errors import InputError, suggestion
from rotables.verbs.call import Call
from rotables.verbs.declared import FIT, Verb
from rotables.verbs.foreign_keys import refuse_foreign_keys
from rotables.verbs.steps import STEPS, command_request

_MOST_WORDS = 60
"""Of an error of Hydra's, which may go on to print a whole config."""


def run_verb(verb: Verb, arguments: Sequence[str]) -> None:
    """Compose the verb's config from the arguments, and run it."""
    register_schemas(verb)
    command = split_arguments(verb, arguments)
    command.check_flags()
    with _short_errors(verb, command), progress_bars():
        if command.only_asks:
            flags = [flag for flag in command.flags if flag not in MULTIRUN_FLAGS]
            run_hydra(verb, command._replace(flags=flags), lambda config: None)
        elif command.sweeps and verb.history_columns:
            raise InputError(f"{verb.name} cannot be swept; run it once for each value")
        elif command.sweeps:
            run_multirun(verb, command)
        else:
            run_hydra(verb, command, functools.partial(_run_once, verb, command))


def _run_once(verb: Verb, command: CommandLine, config: DictConfig) -> None:
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        raise InputError("this config describes a sweep; add -m")
    call = call_of(verb, config, command.typed)
    with only_for([str(call.keywords.get("device", "cpu"))]):
        if verb.history_columns:
            say(_text_of_run(verb, call), aside=call.keywords["output"] == "-")
        else:
            request = command_request(verb, call)
            show_run(request, STEPS[verb.name].run(request))


def _text_of_run(verb: Verb, call: Call) -> str:
    # The other verbs are spared the time that fitting and replay take to import.
    from rotables.verbs import backtest, fit

    return fit.text_of_run(call) if verb is FIT else backtest.text_of_run(call)


@contextmanager
def _short_errors(verb: Verb, command: CommandLine) -> Iterator[None]:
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
        _refuse_a_foreign_key(verb, command, error)
        raise InputError(_explain(verb, error)) from None


def _refuse_a_foreign_key(verb: Verb, command: CommandLine, error: Exception) -> None:
    """Hydra knows only that a key is missing, and not that another verb or model has it."""
    typed = dict(word.lstrip("+").partition("=")[::2] for word in command.overrides)
    model = verb.models.get(typed.get("model", "two_echelon"))
    if model and str(error).startswith("Could not override"):
        keywords = {key.removeprefix("model."): value for key, value in typed.items()}
        refuse_foreign_keys(verb, model, keywords)


def _explain(verb: Verb, error: Exception) -> str:
    if unknown := re.match(r"Could not override '(.*?)'", str(error)):
        # Hydra would advise adding the key with a plus sign, which cannot help.
        hint = suggestion(unknown[1], set(known_keys(verb, *verb.models.values())) - {unknown[1]})
        return f"{unknown[1]} is not a key of this verb and model; --help lists them.{hint}"
    if ambiguous := re.match(r"Ambiguous value for argument '(.*)'", str(error)):
        return f"{ambiguous[1]} has several values. Add -m to sweep them, or write a list as [1,2]"
    return " ".join(str(error).split("full_key")[0].split()[:_MOST_WORDS])
