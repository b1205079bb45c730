"""Find bad output paths before the work starts."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rotables.errors import InputError
from rotables.tables.files.atomic import check_writable, real_path
from rotables.tables.files.ownership import owning
from rotables.tables.files.write import STANDARD_STREAM, check_table_path
from rotables.verbs.request import Request

_ENDINGS = {"plot": (".png", ".svg", ".pdf"), "report": (".html", ".htm")}


@contextmanager
def owning_outputs(request: Request) -> Iterator[None]:
    """Keep other runs from the request's outputs, which must have been checked."""
    with ExitStack() as stack:
        for key, path in _written(request).items():
            if path != STANDARD_STREAM:
                stack.enter_context(owning(key, path))
        yield


def _written(request: Request) -> dict[str, str]:
    written = {s.name: request[s.name] for s in request.verb.settings if s.role == "written"}
    return {key: path for key, path in written.items() if path is not None}


def check_outputs(request: Request) -> None:
    """Refuse any output that could not be written, or would destroy another file of the run."""
    written = _written(request)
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
        for name, source in request.sources.items():
            is_file = isinstance(source, str) and source != STANDARD_STREAM
            if is_file and _same(source, path) and not request["overwrite"]:
                what = "the input" if name == "input" else f"the input {name}="
                raise InputError(
                    f"{key}={path} is {what}. Choose another file, or add overwrite=true"
                )


def _same(one: str, other: str) -> bool:
    paths = [real_path(path) for path in (one, other)]
    try:
        return paths[0].samefile(paths[1])
    except OSError:
        return paths[0] == paths[1]
