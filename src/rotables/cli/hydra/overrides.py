"""Prepare what the user typed for Hydra's parsers."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hydra.core.override_parser.types import Quote, QuotedString

from rotables.errors import InputError
from rotables.verbs.declared import Verb
from rotables.verbs.settings import from_percent

MULTIRUN_FLAGS = {"-m", "--multirun"}
_QUESTION_FLAGS = {"--cfg", "-c", "--info", "-i", "--hydra-help", "--version"}
_FLAGS_WITH_A_VALUE = {
    *("--cfg", "-c", "--package", "-p", "--config-path", "-cp", "--config-name", "-cn"),
    *("--config-dir", "-cd", "--info", "-i", "--experimental-rerun"),
}


class CommandLine(NamedTuple):
    """Hydra's flags and its overrides, which it cannot take mixed."""

    flags: list[str]
    overrides: list[str]
    typed: Sequence[str]

    @property
    def sweeps(self) -> bool:
        """Whether this is a multirun."""
        return bool(MULTIRUN_FLAGS & set(self.flags))

    @property
    def only_asks(self) -> bool:
        """Whether a flag makes Hydra print something instead of running."""
        return any(flag.partition("=")[0] in _QUESTION_FLAGS for flag in self.flags)

    def check_flags(self) -> None:
        """Refuse the flags that Hydra would answer with a traceback."""
        given = {flag.partition("=")[0] for flag in self.flags}
        if "--resolve" in given and not given & {"--cfg", "-c"}:
            raise InputError("--resolve shows a config, so it needs --cfg job, hydra or all")
        if unused := given & {"--experimental-rerun", "--shell-completion", "-sc"}:
            raise InputError(f"{min(unused)} is a flag of Hydra that rotables does not support")
        modes = [given & flags for flags in ({"--run", "-r"}, {"--cfg", "-c"}, {"--info", "-i"})]
        modes.append(set() if self.only_asks else given & MULTIRUN_FLAGS)
        if len(chosen := [min(flags) for flags in modes if flags]) > 1:
            raise InputError(f"{' and '.join(chosen)} cannot go together; give one")

    def flag_value(self, *names: str) -> str | None:
        """The value of the flag that has these names."""
        words = [word for flag in self.flags for word in flag.split("=", flag.startswith("-"))]
        return next((value for name, value in pairwise(words) if name in names), None)


def split_arguments(verb: Verb, arguments: Sequence[str]) -> CommandLine:
    """Separate flags from overrides, and quote the paths."""
    flags: list[str] = []
    overrides = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or before in _FLAGS_WITH_A_VALUE:
            flags.append(argument)
        else:
            overrides.append(argument)
    if any(re.match(r"sweep=(?!null$)|hydra\.mode=MULTIRUN", word) for word in overrides):
        flags.insert(0, "-m")
    sweeping = bool(MULTIRUN_FLAGS & set(flags))
    return CommandLine(flags, [_quote_path(verb, word, sweeping) for word in overrides], arguments)


def _quote_path(verb: Verb, override: str, sweeping: bool) -> str:
    """Keep Hydra's grammar away from a path, which may hold any character."""
    key, equals, value = override.partition("=")
    roles = {setting.name: setting.role for setting in verb.settings}
    role = "words" if key.lstrip("+").startswith("columns.") else roles.get(key.lstrip("+"))
    already_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if not role and value.endswith("%") and _is_a_share(key):
        return f"{key}={','.join(str(from_percent(word)) for word in value.split(','))}"
    if not (role or sweeping) and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", value):
        raise InputError(
            f"write {key}={value.replace(',', '')}, as a comma parts the values of a sweep"
        )
    if not (equals and role) or already_quoted or value == "null":
        return override
    several = sweeping and role == "read"
    return f"{key}={','.join(map(quoted, _paths(value) if several else [value]))}"


def _is_a_share(key: str) -> bool:
    return key.endswith(("fill_rate", "availability", "probability", "fraction", "share"))


def _paths(value: str) -> list[str]:
    """Split at commas, except where the pieces together name a file."""
    pieces, paths = value.split(","), []
    while pieces:
        ends = range(len(pieces), 0, -1)
        end = next((end for end in ends if _exists(",".join(pieces[:end]))), 1)
        paths.append(",".join(pieces[:end]))
        pieces = pieces[end:]
    return paths


def _exists(path: str) -> bool:
    try:
        return Path(path).expanduser().exists()
    except OSError:
        return False


def quoted(text: str) -> str:
    """Text that Hydra and OmegaConf will both take literally."""
    escaped = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return QuotedString(escaped, Quote.single).with_quotes()
