"""The cells of an .xlsx workbook, as the spreadsheet shows them."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from shipems.errors import CaseError
from shipems.files.limits import refuse_large, refuse_many_cells

_CELL = r"<((?:\w+:)?)c( [^>]*[^/>]|)>(.*?)</\1c>"


@dataclass(frozen=True)
class Worksheet:
    source: str
    title: str
    book: CalamineWorkbook

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        try:
            sheet = self.book.get_sheet_by_name(self.title)
            return enumerate(sheet.to_python(skip_empty_area=False), start=1)
        except CalamineError as error:
            raise CaseError(f"{self.source}: the workbook is damaged ({error}).") from None


def worksheets(path: Path) -> list[Worksheet]:
    try:
        with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy := io.BytesIO(), "w") as shown:
            refuse_large(path.name, sum(member.file_size for member in archive.infolist()))
            percent = _percent_styles(archive)
            for name in archive.namelist():
                part = archive.read(name)
                if re.search(r"worksheets/[^/]+\.xml$", name):
                    part = _as_shown(path.name, part.decode(), percent).encode()
                shown.writestr(name, part)
        copy.seek(0)
        book = CalamineWorkbook.from_filelike(copy)
    except (OSError, ValueError, SyntaxError, zipfile.BadZipFile, CalamineError) as error:
        if isinstance(error, CaseError):
            raise
        raise CaseError(f"{path.name}: cannot be opened as an .xlsx workbook ({error}).") from None
    return [Worksheet(f"{path.name}, sheet {title!r}", title, book) for title in book.sheet_names]


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/*")
    formats = {"9", "10", *(f.get("numFmtId") for f in own if "%" in f.get("formatCode", ""))}
    used = styles.iterfind("{*}cellXfs/*")
    return {str(index) for index, style in enumerate(used) if style.get("numFmtId") in formats}


def _as_shown(source: str, xml: str, percent: set[str]) -> str:
    """Turn into text what calamine would lose: errors, formulas with no value and percent signs."""

    def shown(cell: re.Match[str]) -> str:
        prefix, given = cell[1], dict(re.findall(r'(\w+)="([^"]*)"', cell[2]))
        value, formula = (re.search(rf"<{prefix}{tag}\b[^>]*>([^<]*)", cell[3]) for tag in "vf")
        kind, text = given.get("t", "n"), value[1] if value else ""
        if formula and not text and kind not in ("str", "inlineStr"):
            text = f"={formula[1]}"
        elif text and kind == "n" and given.get("s") in percent:
            text = f"{float(text) * 100:.15g}%"
        else:
            return cell[0]
        place = f' r="{given["r"]}"' if "r" in given else ""
        return f'<{prefix}c{place} t="str"><{prefix}v>{text}</{prefix}v></{prefix}c>'

    filled = re.findall(r'c r="([A-Z]+)(\d+)"[^>/]*>', xml) or [("A", "1")]
    letters = max({column for column, _ in filled}, key=lambda column: (len(column), column))
    width = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))
    refuse_many_cells(source, width * int(filled[-1][1]))  # calamine fills in the whole range
    signs = [r"</(?:\w+:)?f>(?!<(?:\w+:)?v>[^<])", *(f' s="{style}"' for style in percent)]
    if any(re.search(sign, xml) for sign in signs):
        xml = re.sub(_CELL, shown, xml, flags=re.DOTALL)
    return re.sub(r' t="e"(?=[^<>]*>)', ' t="str"', xml)
