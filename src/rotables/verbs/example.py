"""Where the bundled configs and the made-up fleet are."""

from pathlib import Path

from rotables.errors import InputError


def config_folder() -> Path:
    """The wheel's copy of ``conf``, or else the checkout's."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def example_catalogue() -> Path:
    """The bundled catalogue of a made-up fleet."""
    return config_folder() / "examples" / "made_up_fleet.csv"


def write_exports(folder: str) -> None:
    """Write a made-up tram operator's files, as a maintenance system would export them."""
    from rotables.tables.files.atomic import replacing

    files = sorted((config_folder() / "examples" / "exports").glob("*.csv"))
    target = Path(folder).expanduser()
    for file in files:
        _refuse_to_replace(str(target / file.name))
    target.mkdir(parents=True, exist_ok=True)
    for file in files:
        with replacing(target / file.name) as copy:
            copy.write(file.read_bytes())


def _refuse_to_replace(path: str) -> None:
    if path != "-" and Path(path).expanduser().exists():
        raise InputError(f"output={path} exists, and an example replaces no file")


def write_example(path: str, deep: bool) -> None:
    """Write a made-up airline or a ``deep`` network as a workbook, or the catalogue as a table."""
    # Printing the example, and finding the configs, need no Arrow.
    from pyarrow import csv

    from rotables.tables.files.write import check_table_path, write_tables, write_workbook

    check_table_path("output", path)
    _refuse_to_replace(path)
    if path.lower().endswith(".xlsx"):
        folder = config_folder() / "examples" / ("network" if deep else "airline")
        titles = ["Parts", "Bases", "Stock"]
        if deep:
            titles.append("Structure")
        write_workbook(path, {t: [csv.read_csv(folder / f"{t.lower()}.csv")] for t in titles})
    else:
        table = csv.read_csv(example_catalogue())
        write_tables(path, table.schema, [table])
