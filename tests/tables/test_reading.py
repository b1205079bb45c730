"""Files as people save them give the same answer as a clean one, or a message that says why not."""

import csv
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import assert_same_tables, column, read_table
from rotables import InputError, InputWarning
from rotables.models.registry import MODELS
from rotables.tables.checking import catalogue_of
from rotables.tables.read import sheet_of
from rotables.tables.reading_options import reading_of

HEADER = "part,base,demand_rate,base_repair_fraction,base_repair_time,"
HEADER += "depot_repair_time,unit_cost,depot_stock,base_stock"
ROWS = [
    HEADER.split(","),
    ["007", "North", "0.125", "0.2", "4", "30", "1234.5", "3", "1"],
    ["NA", "North", "0.3", "0.145", "2", "10", "1234", "2", "2"],
    ["007", "Süd", "0.05", "0", "6", "30", "1234.5", "3", "0"],
    ["1E5", "Süd", "1.5", "1", "1", "45", "80", "0", "3"],
    ["Düse-1", "North", "0.02", "0.5", "1", "45", "2200000", "0", "0"],
]


def text_of(rows=ROWS, delimiter=",", ending="\n"):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return stream.getvalue()


def changed(**columns):
    rows = [list(row) for row in ROWS]
    for name, cells in columns.items():
        for row, cell in zip(rows[1:], cells, strict=False):
            row[ROWS[0].index(name)] = cell
    return rows


def workbook_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def read(data, **options):
    model, data = MODELS["two_echelon"], data.encode() if isinstance(data, str) else data
    sheet = sheet_of({"input": "parts.csv"}, model, reading_of(options), {"parts.csv": data})
    catalogue = catalogue_of(sheet, model, {})
    labels = {name: catalogue.sheet.table[name].to_pylist() for name in ("part", "base")}
    return labels | {name: values.tolist() for name, values in catalogue.values.items()}


CLEAN = {
    name: [row[i] if i < 2 else float(row[i]) for row in ROWS[1:]] for i, name in enumerate(ROWS[0])
}
TYPED = [ROWS[0], *zip(*CLEAN.values(), strict=True)]
COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
FORMS = {
    "clean": text_of(),
    **{e: text_of().encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": text_of(ending="\r\n"),
    "cr": text_of(ending="\r"),
    "no last line ending": text_of().rstrip(),
    "tabs": text_of(delimiter="\t"),
    "sep line": "sep=;\r\n" + text_of(delimiter=";"),
    "decimal commas": text_of(COMMAS, ";"),
    "quoted decimal commas": text_of(COMMAS),
    "thousands": text_of(changed(unit_cost=["1,234.50", "1,234", "", "80", "2,200,000"])),
    "european thousands": text_of(
        [
            COMMAS[0],
            *(
                [*r[:6], c, *r[7:]]
                for r, c in zip(
                    COMMAS[1:],
                    ["1.234,50 €", "1.234 €", "1\u00a0234,5 €", "80 €", "2.200.000 €"],
                    strict=True,
                )
            ),
        ],
        ";",
    ),
    "currency": text_of(changed(unit_cost=["$1,234.50", "$ 1234", "$1'234.5"])),
    "percent": text_of(changed(base_repair_fraction=["20%", "14.5 %", "0%", "100%"])),
    "full-width digits": text_of(changed(base_repair_fraction=["２０％", "０．１４５"])),
    "whole floats": text_of(changed(base_stock=["1.0", "2.00"])),
    "headers": text_of([[f" {name.replace('_', ' ').title()} " for name in ROWS[0]], *ROWS[1:]]),
    "order": text_of([row[::-1] for row in ROWS]),
    "titles": 'Spares, by "base"\nPrinted on Monday\n\n' + text_of(),
    "empty rows and columns": text_of(
        [
            [""] * 11,
            *(["", *r, ""] for r in ROWS[:3]),
            [],
            [""] * 11,
            *(["", *r, ""] for r in ROWS[3:]),
        ]
    )
    + "\n  \n",
    "trailing delimiter": HEADER + "\n" + text_of([[*row, ""] for row in ROWS[1:]]),
    "spaces": text_of().replace(",", " , "),
    "given once": text_of(changed(depot_stock=["", "2", "3"], depot_repair_time=["30", "10", ""])),
    "workbook": workbook_of(notes=[["Read me"]], parts=[["Title"], [], *TYPED]),
    "workbook of text": workbook_of(parts=COMMAS),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_an_ordinary_file_reads_like_the_clean_one(data, recwarn):
    assert read(data) == CLEAN
    assert not recwarn


def test_code_pages():
    with pytest.warns(InputWarning, match="Windows-1252.*'Süd'.*encoding="):
        assert read(text_of().encode("cp1252")) == CLEAN
    russian = text_of().replace("Süd", "Юг").replace("ü", "u").encode("cp1251")
    assert read(russian, encoding="cp1251")["base"][2] == "Юг"


def test_an_ambiguous_number_needs_the_option():
    rows = [ROWS[0], ["a", "x", "1", "0", "0", "30", "1,234", "3", "1"]]
    for delimiter in ",;":
        with pytest.raises(
            InputError, match=r"row 2, column unit_cost: '1,234' .* decimal=\"comma"
        ):
            read(text_of(rows, delimiter))
    assert read(text_of(rows), decimal="comma")["unit_cost"] == [1.234]
    assert read(text_of(rows), decimal="point")["unit_cost"] == [1234]
    dotted = text_of(rows, ";").replace("1,234", "1.234")
    with pytest.raises(InputError, match='decimal="comma"'):
        read(dotted)
    assert read(dotted.replace(";", ","))["unit_cost"] == [1.234]


def test_parts_that_differ_only_in_case_draw_a_warning():
    with pytest.warns(InputWarning, match="'na' and 'NA' are taken as two parts"):
        assert read(text_of(changed(part=["na"])))["part"][:2] == ["na", "NA"]


def test_an_xmetric_table():
    table = read(
        '"","LRU","Base","bLam","brT","Pbr","transp","dTAT","C"\n"1","LRU1","Base1",23.2,0.01,0.2,0.01,0.02531,5\n'.replace(
            '"C"', '"C",depot_stock,base_stock'
        ).replace(",5\n", ",5,0,0\n")
    )
    names = (
        "part",
        "base",
        "demand_rate",
        "base_repair_time",
        "base_repair_fraction",
        "ship_time",
        "depot_repair_time",
        "unit_cost",
    )
    assert [table[name][0] for name in names] == [
        "LRU1",
        "Base1",
        23.2,
        0.01,
        0.2,
        0.01,
        0.02531,
        5,
    ]


@pytest.mark.parametrize(
    ("header", "advice"),
    [("ship_tme", "ship_time"), ("Ship time (fortnights)", "ship_time"), ("ship_cv", "no such")],
)
def test_a_header_that_nearly_matches_draws_a_warning(header, advice):
    with pytest.warns(InputWarning, match=advice):
        read(text_of([[*row, header if row is ROWS[0] else "5"] for row in ROWS]))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (text_of([*ROWS, ROWS[1]]), "row 7: part 007 and base North is a duplicate of row 2"),
        (
            text_of([*ROWS[:2], ROWS[2][:-1], [*ROWS[3], "9"]]),
            "row 3: 8 cells under 9 .*\n  row 4: 10 cells",
        ),
        (text_of().replace(",1\n", ',"1\n'), "row 2: a quotation mark"),
        (
            text_of(changed(demand_rate=["#DIV/0!", "n/a", ""])),
            "row 2.*#DIV/0!.*\n.*row 3.*n/a.*\n.*row 4.*empty",
        ),
        (
            text_of(changed(base_repair_fraction=["20"])),
            "row 2, column base_repair_fraction: .* as 20%",
        ),
        (text_of(changed(base_repair_time=["4%"])), "'4%' is not"),
        (text_of(changed(demand_rate=["$4"])), "'\\$4' is not"),
        (text_of(changed(unit_cost=["$5", "€5", "$5"])), "mixes the currencies"),
        (text_of(changed(unit_cost=["1,23,4"])), "'1,23,4' is not"),
        (
            text_of([*ROWS, ["Total", "all", *ROWS[1][2:]]]),
            "row 7, column part: 'Total' marks a totals row",
        ),
        (text_of([*ROWS, ["Celkem", "vše", "1.995", *ROWS[1][3:]]]), "row 7, .* totals row"),
        (
            text_of([[*r, "Demand Rate" if r is ROWS[0] else "1"] for r in ROWS]),
            "demand_rate appears twice",
        ),
        (
            workbook_of(parts=changed(base_repair_fraction=["#N/A"])),
            "row 2, column base_repair_fraction: '#N/A'",
        ),
        (workbook_of(parts=changed(base_repair_fraction=["=1/5"])), "row 2, .*never calculated"),
        (workbook_of(old=TYPED, new=TYPED), "choose with sheet= from old, new"),
        (workbook_of(parts=TYPED)[:900], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b"\x1f\x8b\x08\0\xff\xfe\x81", "cannot be unpacked"),
        (b"\x89PNG\0\xff\xfe\x81", "not a CSV"),
        (text_of().encode().replace(b"NA", b"N\xff"), "line 3: UTF-8 gives way"),
        (text_of()[:-2] + '"0\n', "row 6: a quotation mark"),
        (b"", "is empty"),
        (HEADER, "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_sheets_and_merged_cells():
    book = openpyxl.load_workbook(
        io.BytesIO(workbook_of(old=TYPED[:2], new=[TYPED[i] for i in (0, 1, 3)]))
    )
    book["new"].merge_cells("A2:A3")
    book["new"].merge_cells("D2:D3")
    book.save(stream := io.BytesIO())
    for sheet in ("New", "2"):
        table = read(stream.getvalue(), sheet=sheet)
        assert (table["part"], table["base_repair_fraction"]) == (["007", "007"], [0.2, 0.2])


def test_a_workbook_that_would_fill_the_memory_is_refused(monkeypatch):
    book = openpyxl.load_workbook(io.BytesIO(workbook_of(parts=TYPED)))
    book["parts"]["XFD1048576"] = 1
    book.save(stream := io.BytesIO())
    with pytest.raises(InputError, match="cells; the limit"):
        read(stream.getvalue())
    monkeypatch.setattr("rotables.tables.files.workbook._MOST_BYTES", 10**6)
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))
    with pytest.raises(InputError, match="unpacks to"):
        read(stream.getvalue())


def test_mappings_and_units_give_the_same_answer_and_read_back(cli, parts):
    cli("evaluate", "input=parts.csv", "model.holding_cost=1", "output=days.csv")
    rows = list(csv.reader(parts.read_text("utf-8").splitlines()))
    for row in rows:
        row[3] = "Demands (per year)" if row is rows[0] else str(365 * float(row[3]))
    Path("years.csv").write_text(text_of(rows), "utf-8")
    keys = ["columns.demand_rate=Demands (per year)", "rate_unit=year", "time_unit=days"]
    cli("evaluate", "input=years.csv", *keys, "model.holding_cost=365", "output=out.csv")
    for name, factor in (("backorders", 1), ("waiting_time", 1), ("ship_time", 1), ("cost", 365)):
        np.testing.assert_allclose(
            column("out.csv", name), factor * np.array(column("days.csv", name))
        )
    cli("evaluate", "input=out.csv", "output=again.csv")
    assert_same_tables(read_table("again.csv"), read_table("out.csv"))
    assert (
        "rate_unit and time_unit"
        in cli("evaluate", "input=years.csv", keys[0], "backend=numpy").err
    )
    assert "go together" in cli("evaluate", "input=years.csv", *keys[:2], fails=True).err


@pytest.mark.parametrize("flags", [[], ["-m", "scale.ship_time=1,2"]])
def test_any_path_and_standard_input(cli, parts, monkeypatch, flags):
    name = "Teile (neu), a=b & 'c' ${x} 部品.csv"
    Path(name).write_bytes(parts.read_bytes())
    cli("evaluate", *flags, f"input={name}", f"output=out {name}")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(parts.read_bytes())))
    assert cli("evaluate", *flags, "input=-", "output=-").out == Path(f"out {name}").read_text(
        "utf-8"
    )


@settings(max_examples=300)
@given(
    st.sampled_from(list(FORMS.values())),
    st.integers(0, 10**6),
    st.integers(0, 3),
    st.binary(max_size=3),
)
@pytest.mark.filterwarnings("ignore::rotables.InputWarning")
def test_a_damaged_file_is_read_or_refused_cleanly(data, place, cut, junk):
    data = data.encode() if isinstance(data, str) else data
    place %= len(data)
    try:
        outcome = read(data[:place] + junk + data[place + cut :])
    except InputError as error:
        assert "parts.csv" in str(error)
    else:
        assert np.isfinite(outcome["demand_rate"]).all()


@given(
    st.lists(st.integers(0, 10**9), min_size=1, max_size=5),
    st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'"), (",", "")]),
    st.integers(0, 4),
    st.sampled_from(",;\t"),
)
def test_a_written_number_is_read_right_or_refused(numbers, marks, places, delimiter):
    values = [number / 10**places for number in numbers]
    cells = [f"{v:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1]}) for v in values]
    rows = [
        ROWS[0],
        *([str(i), "x", "1", "0", "0", "1", cell, "0", "0"] for i, cell in enumerate(cells)),
    ]
    assert read(text_of(rows, delimiter), decimal=marks[0])["unit_cost"] == values
    try:
        found = read(text_of(rows, delimiter))["unit_cost"]
    except InputError as error:
        assert "decimal=" in str(error)
    else:
        # Between commas, and with nothing else to go by, a point is a decimal point.
        assert found == values or (delimiter, marks[1], places) == (",", ".", 0)
