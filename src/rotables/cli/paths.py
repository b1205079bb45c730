"""Find bad output paths before the work starts."""

import os
from pathlib import Path

from rotables.cli.request import Request
from rotables.errors import InputError
from rotables.tables.atomic import check_writable
from rotables.tables.write import STANDARD_STREAM, check_table_path

_ENDINGS = {"plot": (".png", ".svg", ".pdf"), "report": (".html", ".htm")}


def check_outputs(request: Request) -> None:
    """Refuse any output that could not be written, or would destroy another file of the run."""
    written = {s.name: request[s.name] for s in request.verb.settings if s.role == "written"}
    written = {key: path for key, path in written.items() if path is not None}
    for key, path in written.items():
        if key in _ENDINGS:
            check_writable(key, path)
            if Path(path).suffix.lower() not in _ENDINGS[key]:
                raise InputError(f"{key}={path} must end in one of {', '.join(_ENDINGS[key])}")
        else:
            check_table_path(key, path)
        for other in written:
            if other < key and _same(written[other], path):
                raise InputError(f"{other}= and {key}= are both {path}; each needs its own file")
        source = request["input"]
        if (
            source not in (None, STANDARD_STREAM)
            and _same(source, path)
            and not request["overwrite"]
        ):
            raise InputError(
                f"{key}={path} is the input. Choose another file, or add overwrite=true"
            )


def _same(one: str, other: str) -> bool:
    paths = [Path(os.path.realpath(Path(path).expanduser())) for path in (one, other)]
    try:
        return paths[0].samefile(paths[1])
    except OSError:
        return paths[0] == paths[1]
