"""Find bad output paths before the work starts."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rotables import spelling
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
        for key, path in request.outputs.items():
            if path != STANDARD_STREAM:
                stack.enter_context(owning(key, path))
        yield


def check_outputs(request: Request) -> None:
    """Refuse any output that could not be written, or would destroy another file of the run."""
    outputs = request.outputs
    for key, path in outputs.items():
        _check_path(key, path)
        for other in outputs:
            if other < key and _same(outputs[other], path):
                raise InputError(f"{other}= and {key}= are both {path}; each needs its own file")
        if not request["overwrite"]:
            _refuse_an_input(request, key, path)


def _check_path(key: str, path: str) -> None:
    if key not in _ENDINGS:
        check_table_path(key, path)
        return
    check_writable(key, path)
    if Path(path).suffix.lower() not in _ENDINGS[key]:
        raise InputError(f"{_as_given(key, path)} must end in one of {', '.join(_ENDINGS[key])}")


def _refuse_an_input(request: Request, key: str, path: str) -> None:
    for name, source in request.all_sources.items():
        if isinstance(source, str) and source != STANDARD_STREAM and _same(source, path):
            what = "the input" if name == "input" else f"the input {name}="
            raise InputError(
                f"{_as_given(key, path)} is {what}. Choose another file, or add "
                f"{spelling.key('overwrite', True)}"
            )


def _as_given(key: str, path: str) -> str:
    """The command takes a path as it stands, whatever characters it has."""
    return spelling.either(f"{key}={path}", spelling.key(key, path))


def _same(one: str, other: str) -> bool:
    paths = [real_path(path) for path in (one, other)]
    try:
        return paths[0].samefile(paths[1])
    except OSError:
        return paths[0] == paths[1]
