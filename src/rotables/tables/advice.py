"""The keys that messages about tables name most often, as the user would type them."""

from rotables import spelling

ANY_VALUE = spelling.Placeholder("...")
ANY_HEADER = spelling.Placeholder("header")


def table_key(key: str, first_argument: str = "catalogue") -> str:
    """The name of a table's key. In Python, ``input`` is a verb's first argument."""
    return spelling.either(key, first_argument) if key == "input" else key


def as_input() -> str:
    """What follows "give it as"."""
    return spelling.either("input=", "the first argument")


def column_key(name: str, header: str | None = None) -> str:
    """What names the header of a column."""
    return spelling.entry("columns", name, header)


def key_as_given(key: str, value: str) -> str:
    """A key with a path or a label, which the command shows as it is, without quotes."""
    return spelling.either(f"{key}={value}", spelling.key(key, value))
