"""Prepare what the user typed for Hydra's parsers."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hydra.core.override_parser.types import Quote, QuotedString

from rotables.errors import InputError
from rotables.verbs.declared import Verb
from rotables.verbs.settings import ESCAPED_NAME, ByName, Role, from_percent

MULTIRUN_FLAGS = {"-m", "--multirun"}
_QUESTION_FLAGS = {"--cfg", "-c", "--info", "-i", "--hydra-help", "--version"}
_FLAGS_WITH_A_VALUE = {
    *("--cfg", "-c", "--package", "-p", "--config-path", "-cp", "--config-name", "-cn"),
    *("--config-dir", "-cd", "--info", "-i", "--experimental-rerun"),
}
_BY_CLASS = "class_fill_rate."
_WITH_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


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
        chosen = [min(flags) for flags in modes if flags]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} cannot go together; give one")

    def flag_value(self, *names: str) -> str | None:
        """The value of the flag that has these names."""
        words = []
        for flag in self.flags:
            words += flag.split("=", 1) if flag.startswith("-") else [flag]
        return next((value for name, value in pairwise(words) if name in names), None)


def split_arguments(verb: Verb, arguments: Sequence[str]) -> CommandLine:
    """Separate flags from overrides, and put each override in Hydra's grammar."""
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
    return CommandLine(flags, [_for_hydra(verb, word, sweeping) for word in overrides], arguments)


def _for_hydra(verb: Verb, override: str, sweeping: bool) -> str:
    """A planner writes paths, names and numbers in ways that Hydra's grammar would misread."""
    role = _role_of(verb, override.partition("=")[0].lstrip("+"))
    if role:
        return _with_text_quoted(override, are_paths=sweeping and role == "read")
    override = _with_plain_numbers(override, sweeping)
    group, dot, entry = override.partition(".")
    has_own_names = dot and isinstance(verb.setting(group), ByName)
    return _with_entry_added(group, entry) if has_own_names else override


def _with_entry_added(group: str, entry: str) -> str:
    """No schema can list the user's names. One that is no plain word goes in a dictionary."""
    name, equals, value = entry.rpartition("=")
    if not (name and equals) or re.search(r"[{}:,'\"\\$]", name):
        raise InputError(
            f"{group}.{entry} must be written {group}.<name>=<value>, with a plain name"
        )
    if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        return f"++{group}.{entry}"
    if not re.fullmatch(r"[\w +*/.-]+", name, re.ASCII):
        name = ESCAPED_NAME + name.encode().hex()
    return f"++{group}={{{name}:{value}}}"


def _role_of(verb: Verb, key: str) -> Role | None:
    if key.startswith("columns."):
        return "words"
    setting = verb.setting(key)
    return setting.role if setting else None


def _with_text_quoted(override: str, are_paths: bool) -> str:
    """A path or a name may hold any character. Only the inputs of a sweep can be several."""
    key, equals, value = override.partition("=")
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if not equals or is_quoted or value == "null":
        return override
    texts = _paths(value) if are_paths else [value]
    return f"{key}={','.join(map(quoted, texts))}"


def _with_plain_numbers(override: str, sweeping: bool) -> str:
    """95% becomes 0.95, and 250,000 is refused, as Hydra would take it for two values."""
    key, _, value = override.partition("=")
    if value.endswith("%") and _is_a_share(key):
        return f"{key}={','.join(str(from_percent(word)) for word in value.split(','))}"
    if not sweeping and _WITH_THOUSANDS.fullmatch(value):
        raise InputError(
            f"write {key}={value.replace(',', '')}, as a comma parts the values of a sweep"
        )
    return override


def _is_a_share(key: str) -> bool:
    endings = ("fill_rate", "availability", "readiness", "probability", "fraction", "share")
    return key.endswith(endings) or key.startswith(_BY_CLASS)


def _paths(value: str) -> list[str]:
    """Split at commas, except where the pieces together name a file."""
    pieces = value.split(",")
    paths = []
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
