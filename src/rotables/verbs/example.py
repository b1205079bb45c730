"""Where the bundled configs and the made-up fleet are."""

from pathlib import Path


def config_folder() -> Path:
    """The wheel's copy of ``conf``, or else the checkout's."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def example_catalogue() -> Path:
    """The bundled catalogue of a made-up fleet."""
    return config_folder() / "examples" / "made_up_fleet.csv"
