"""Reads a force–stroke curve from a CSV file, as people and spreadsheets save it."""

import codecs
import csv
import os
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..errors import InputError, choice

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_STARTS_LIKE_NUMBER = re.compile(r"[+-]?[.,]?\d|[+-]?(nan|inf)(inity)?$", re.IGNORECASE)
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # not a spreadsheet's #DIV/0!
_NAMES = (
    re.compile(r"stroke|displacement|deflection|travel|extension", re.IGNORECASE),
    re.compile(r"force|load|reaction", re.IGNORECASE),
)

Row = tuple[int, list[str]]


def read_curve(path: str | os.PathLike[str], decimal: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The strokes and forces in a CSV file, for :class:`TargetCurve`.

    The encoding, the separator and the decimal mark are detected. Titles, empty rows and ``#`` comments are skipped.
    Columns are found by their names, such as "stroke" and "force"; two columns of other names are taken in that
    order. Units in the header are not converted: the numbers must be in the model's units.

    Parameters
    ----------
    decimal
        ``"."`` or ``","``, for a file in which that is ambiguous.
    """
    choice("decimal", decimal, (None, ".", ","))
    try:
        rows, separator = _rows(_decode(Path(path).read_bytes()))
        header, data = _table(rows)
        columns = _columns(header, data)
        cells = [(line, [row[k] if k < len(row) else "" for k in columns]) for line, row in data]
        return tuple(_numbers(cells, decimal, separator).T)  # type: ignore[return-value]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a spreadsheet workbook. Save it as CSV.")
    for mark, encoding in _BOMS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content:
        return content.decode("utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("latin-1")  # digits are the same in every code page


def _rows(text: str) -> tuple[list[Row], str]:
    """The rows with their line numbers, split at the separator that gives the most rows of numbers."""
    text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2013: "-", 0xFEFF: "", 0x200B: "", 0x1A: ""})
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if not _COMMENT.match(line)]

    def split(separator: str) -> list[Row]:
        rows = [
            (
                n,
                next(
                    csv.reader(
                        [line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True
                    ),
                    [],
                ),
            )
            for n, line in lines
        ]
        return [(n, [cell.strip() for cell in row]) for n, row in rows if any(cell.strip() for cell in row)]

    def score(separator: str) -> int:
        return sum(sum(bool(_NUMBER.fullmatch(cell)) for cell in row) >= 2 for _, row in split(separator))

    separator = max(";\t| ,", key=lambda s: (score(s), s == "," and not re.search(r"[;\t|]|\d \s*-?\d", text)))
    return split(separator), separator


def _table(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header's cells, joined over its rows, and the rows from the first number on."""

    def is_header(row: list[str]) -> bool:
        return sum(map(bool, row)) >= 2 and all(any(name.search(cell) for cell in row) for name in _NAMES)

    def is_data(row: list[str], below_header: bool) -> bool:
        words = [bool(re.match(r"[^\W\d]{3}", cell)) and not _STARTS_LIKE_NUMBER.match(cell) for cell in row]
        if words[0] and not below_header and _NUMBER.fullmatch(rows[-1][1][0]):  # a title, even if it has numbers in it
            return False
        numbers = sum(bool(_STARTS_LIKE_NUMBER.match(cell)) for cell in row)
        return numbers >= 2 or (any(map(_NUMBER.fullmatch, row)) and (below_header or not any(words)))

    header = next((k for k, (_, row) in enumerate(rows) if is_header(row)), len(rows))
    first = next((k for k, (_, row) in enumerate(rows) if is_data(row, k == header + 1)), None)
    if first is None:
        raise ValueError("there is no row with two numbers, a stroke and a force.")
    named = [row for _, row in rows[:first] if sum(map(bool, row)) >= 2]
    found = list(filter(is_header, named))
    return (found or named or [[]])[-1], rows[first:]


def _columns(header: list[str], data: list[Row]) -> list[int]:
    filled = sorted({k for _, row in data for k, cell in enumerate(row) if cell})
    if filled[-1] >= len(header):  # the names do not line up with the numbers, as when blanks part both
        names = [cell for cell in header if any(name.search(cell) for name in _NAMES)]
        header = names if len(names) == len(filled) else []
    elif len([cell for cell in header if cell]) > len(filled) == 2:
        header = [cell for cell in header if any(name.search(cell) for name in _NAMES)]
    stroke, force = ([k for k in filled if k < len(header) and name.search(header[k])] for name in _NAMES)
    force = [k for k in force if "force" in header[k].lower()] or force
    if len(stroke) == len(force) == 1 and stroke != force:
        return stroke + force
    if len(filled) == 2:
        return filled[::-1] if (stroke, force) in (([], filled[:1]), (filled[1:], [])) else filled
    raise ValueError(
        f"there are {len(filled)} columns from line {data[0][0]} on, and no header names one as the stroke "
        "and one as the force. If commas are both separator and decimal mark, part the columns with ';'."
    )


def _numbers(rows: list[Row], decimal: str | None, separator: str) -> np.ndarray:
    for line, cells in rows:
        for cell in cells:
            if not _NUMBER.fullmatch(cell):
                raise ValueError(
                    f"line {line} has {repr(cell) if cell else 'an empty cell'} where a number belongs. "
                    "Write plain numbers, with no units and no thousands separators."
                )
    marked = {mark: [(line, cell) for line, cells in rows for cell in cells if mark in cell] for mark in ".,"}
    marks = [mark for mark in marked if marked[mark]]
    if len(marks) == 2 or (decimal and marks not in ([], [decimal])):
        line, cell = marked["." if decimal == "," else ","][0]
        raise ValueError(
            f"line {line} has {cell!r}, but the decimal mark is {decimal or '.'!r} elsewhere. Use one "
            "mark throughout, and no thousands separators."
        )
    unsure = marks and not decimal and (marks[0], separator) in ((",", ","), (",", "\t"), (".", ";"))
    if unsure and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked[marks[0]]):
        line, cell = marked[marks[0]][0]
        raise ValueError(
            f"{cell!r} in line {line} may have a decimal mark or a thousands separator. Pass "
            f"decimal={marks[0]!r} if it is the first; remove it if it is the second."
        )
    values = np.array([[float(cell.replace(",", ".")) for cell in cells] for _, cells in rows])
    if not np.isfinite(values).all():
        raise ValueError("a number is too large.")
    return values
