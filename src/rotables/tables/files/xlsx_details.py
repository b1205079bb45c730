"""What calamine leaves out of an xlsx sheet: errors, hidden rows and number formats."""

import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

_CELL = rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+)(\d+)")'
_FILLED = re.compile(_CELL + rb"[^>]*[^/]>")
# Calamine reads both of these as empty cells, which would then silently take a default.
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>.*?v>([^<]*)</', re.DOTALL)
_NO_VALUE = re.compile(
    _CELL
    + rb'(?![^>]*\bt="str")[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)'
    + rb"(?:<v\s*/>|<v></v>)?</(?:\w+:)?c>"
)
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_BUILT_IN = {
    **{"1": "0", "2": "0.00", "9": "0%", "10": "0.00%", "11": "0.00E+00"},
    **{"15": "d-mmm-yy", "16": "d-mmm", "17": "mmm-yy"},
}


class Extent(NamedTuple):
    """What a sheet's cells span from A1."""

    rows: int
    columns: int


class LostCell(NamedTuple):
    """One that calamine reads as empty, with a text to stand for it."""

    row: int
    column: int
    text: str


class SheetDetails:
    """One worksheet's XML. Rows and columns count from 0."""

    def __init__(self, archive: zipfile.ZipFile, title: str) -> None:
        self._archive = archive
        self._xml = archive.read(_sheet_paths(archive)[title])

    def extent(self) -> Extent:
        """The rows and columns that its cells span from A1."""
        rows = columns = 0
        for letters, number in (match.groups() for match in _FILLED.finditer(self._xml)):
            rows = max(rows, int(number))
            columns = max(columns, _COLUMNS.get(letters, len(_COLUMNS)))
        return Extent(rows, columns)

    def lost_cells(self) -> list[LostCell]:
        """Errors and formulas without a value."""
        xml = self._xml
        lost = (
            [(*at, text.decode()) for *at, text in _ERROR.findall(xml)] if b't="e"' in xml else []
        )
        if b"f>" in xml:
            lost += [(*at, "a formula that was never calculated") for at in _NO_VALUE.findall(xml)]
        return [LostCell(int(row) - 1, _COLUMNS[letters] - 1, text) for letters, row, text in lost]

    def hidden_rows(self) -> list[int]:
        """Those hidden by hand or by a filter."""
        return (
            [int(n) - 1 for n in _HIDDEN_ROW.findall(self._xml)] if b"hidden=" in self._xml else []
        )

    def formats(self, column: int) -> dict[int, str]:
        """The number format of each row that has one in this column."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml"))
        codes = _BUILT_IN | {
            entry.get("numFmtId", ""): entry.get("formatCode", "")
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        by_style = [
            codes.get(e.get("numFmtId", ""), "") for e in styles.iterfind("{*}cellXfs/{*}xf")
        ]
        styled = rb'<(?:\w+:)?c\s(?=[^>]*?\br="%b(\d+)")[^>]*?\bs="(\d+)"' % _letters(column + 1)
        cells = re.findall(styled, self._xml) if any(by_style) else []
        return {int(row) - 1: by_style[int(n)] for row, n in cells if int(n) < len(by_style)}


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file within the archive, by title."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        paths[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
    return paths


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


_COLUMNS = {_letters(number): number for number in range(1, 16_385)}
