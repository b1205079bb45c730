"""Rewrite the end of docs/combinations.md from the models' declarations."""

from pathlib import Path

from rotables.declaring.combinations import Combinations, Rule
from rotables.declaring.features import Feature
from rotables.models.registry import INVENTORIES

PAGE = Path(__file__).parents[1] / "docs" / "combinations.md"
START = "<!-- scripts/combinations_page.py writes the rest. -->\n"


def declarations() -> dict[Combinations, str]:
    """Each one, with the names of the models that share it."""
    names: dict[Combinations, list[str]] = {}
    for name, model in INVENTORIES.items():
        assert model.inventory
        names.setdefault(model.inventory.combinations, []).append(f"`{name}`")
    return {combinations: ", ".join(models) for combinations, models in names.items()}


def features_table() -> list[str]:
    """Which model has which feature."""
    declared = declarations()
    features = dict.fromkeys(feature for some in declared for feature in some.features)
    lines = [
        row("Feature", "Asked for by", *declared.values()),
        row(*["---"] * (2 + len(declared))),
    ]
    for feature in features:
        has_it = ("yes" if feature in some.features else "" for some in declared)
        lines.append(row(feature.words, f"`{feature.name}`", *has_it))
    return lines


def rules_table() -> list[str]:
    """Every pair that is not always exact."""
    lines = [row("Model", "Feature", "With", "Is", "Where or why"), row(*["---"] * 5)]
    owners: dict[Rule, list[str]] = {}
    for combinations, models in declarations().items():
        for rule in combinations.rules:
            owners.setdefault(rule, []).append(models)
    for rule, names in owners.items():
        pair = words(rule.first), words(rule.second)
        lines.append(row(", ".join(names), *pair, verdict(rule), rule.reason))
    return lines


def words(feature: Feature | None) -> str:
    """A feature's cell."""
    return "Anything" if feature is None else feature.words


def verdict(rule: Rule) -> str:
    """A rule with a condition leaves the other systems exact."""
    return rule.verdict.value if rule.where is None else f"exact, or {rule.verdict.value}"


def row(*cells: str) -> str:
    """One line of a table."""
    return f"| {' | '.join(cells)} |"


def page() -> str:
    """The page as it should be."""
    text = PAGE.read_text("utf-8").partition(START)[0] + START
    sections = ["## Features by model", "", *features_table(), "", "## Pairs", "", *rules_table()]
    return "\n".join([text, *sections, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
