"""Help text, made from the declarations of verbs and models."""

from collections.abc import Mapping

from rotables.declaring.features import POOLS
from rotables.declaring.model import Model
from rotables.declaring.parameters import Condition, Parameter
from rotables.models.registry import MODELS
from rotables.tables.planning_columns import POOL, table_parameters
from rotables.verbs.declared import VERBS, Verb


def main_help() -> str:
    """What the command does, and its verbs."""
    verbs = {verb.name: verb.summary for verb in VERBS.values()}
    verbs["devices"] = "Show the processors and GPUs that JAX finds"
    verbs["example"] = (
        "Print a made-up catalogue; output=fleet.xlsx writes a workbook, and output=tram exports"
    )
    return "\n\n".join(
        [
            "Rotables: exact inventory models for repairable spare parts.",
            "Usage: rotables <verb> [key=value ...]",
            _section("Verbs", verbs),
            _section(
                "Models, chosen with model=<name>", {m.name: m.summary for m in MODELS.values()}
            ),
            "Start with `rotables evaluate`, which runs an example.\n"
            "`rotables <verb> --help` lists the keys and the table's columns.",
        ]
    )


def verb_help(verb: Verb, model: Model | None) -> str:
    """A verb's keys, and those of one model."""
    keys = {}
    for setting in verb.settings:
        default = "" if setting.default is None else f" [{str(setting.default).lower()}]"
        choices = f": {setting.allowed}" if setting.allowed.startswith("one of") else ""
        keys[f"{setting.name}="] = setting.help + choices + default
    head = [f"{verb.summary}.", f"Usage: rotables {verb.name} [key=value ...]"]
    examples = "Examples:\n" + "\n".join(f"  rotables {verb.name} {line}" for line in verb.examples)
    if model is None:
        keys["columns.<name>="] = f"The header of {', '.join(verb.history_columns)}"
        return "\n\n".join([*head, _section("Keys", keys), examples])
    keys["model="] = f"One of {', '.join(verb.models)}"
    keys["model.<name>="] = "Set a parameter or an option for every part"
    keys["scale.<name>="] = "Multiply a parameter's column"
    keys["columns.<name>="] = "The header under which the input has a parameter"
    if not verb.history_columns:
        keys["-m"] = "Sweep keys given as a,b,c or range(start,stop,step), into one table"
        keys["sweep="] = "A ready-made sweep, such as shanker_table_4"
    parameters = {p.name: p.help + _remarks(p) for p in table_parameters(model)}
    if model.inventory and POOLS in model.inventory.combinations.features:
        parameters[POOL] = "A name; bases with the same one lend to each other (per base)"
    options = {
        option.name: f"{option.help}: {', '.join(map(str, option.choices))}"
        for option in model.options
    }
    rows = f"part and {model.member}, named in columns so headed" if model.member else "system"
    sections = [
        *head,
        _section("Keys", keys),
        _section(f"Parameters of {model.name}. A table has one row per {rows}", parameters),
        _section(f"Options of {model.name}; the first choice is the default", options),
        examples,
        "Add model=<name> to see another model's parameters, or --hydra-help for Hydra's flags.",
    ]
    return "\n\n".join(filter(None, sections))


def _remarks(parameter: Parameter) -> str:
    remarks = [f"per {parameter.per}"] if parameter.repeats else []
    if parameter.listed:
        remarks.append("a list")
    if parameter.choices:
        remarks.append(" or ".join(parameter.choices))
    if isinstance(parameter.required, Condition):
        remarks.append(f"required when {parameter.required}")
    elif parameter.required:
        remarks.append("required")
    elif parameter.default is not None:
        remarks.append(f"default {parameter.default}")
    return f" ({'; '.join(remarks)})" if remarks else ""


def _section(title: str, entries: Mapping[str, str]) -> str:
    if not entries:
        return ""
    width = max(map(len, entries))
    return f"{title}:\n" + "\n".join(f"  {k.ljust(width)}  {v}" for k, v in entries.items())
