"""Find bad output paths before the work starts."""

from pathlib import Path

from rotables.cli.request import Request
from rotables.errors import InputError
from rotables.tables.atomic import check_writable
from rotables.tables.write import check_table_path

_ENDINGS = {"plot": (".png", ".svg", ".pdf"), "report": (".html", ".htm")}


def check_outputs(request: Request) -> None:
    """Refuse any output that could not be written."""
    for setting in request.verb.settings:
        key, path = setting.name, request[setting.name]
        if setting.path != "written" or path is None:
            continue
        if key not in _ENDINGS:
            check_table_path(key, path)
            continue
        check_writable(key, path)
        if Path(path).suffix.lower() not in _ENDINGS[key]:
            raise InputError(f"{key}={path} must end in one of {', '.join(_ENDINGS[key])}")
