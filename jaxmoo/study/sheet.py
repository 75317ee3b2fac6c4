"""A text file as rows of cells: its separator, its decimal mark, its header and its blocks."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from jaxmoo.core.checks import InputError, check_choice
from jaxmoo.engine.storage import PathLike
from jaxmoo.study.text import read_text

_SEPARATORS = ("\t", ";", " ", ",", "|")
_COMMENT = re.compile(r'^\s*"?(#|%|//)|(?<=\s)(#|//)\s')
_GROUPING = r"[ '’\u00a0\u202f]"
_DIGITS = rf"\d+|\d{{1,3}}(?:{_GROUPING}\d{{3}})+"
_NUMBER = re.compile(
    rf"[-+−]?(?:(?:(?:{_DIGITS})(?:[.,]\d*)?|[.,]\d+|\d{{1,3}}(?:,\d{{3}})+(?:\.\d*)?"
    rf"|\d{{1,3}}(?:\.\d{{3}})+(?:,\d*)?)(?:[ed][-+−]?\d+)?|nan|inf|infinity)",
    re.IGNORECASE | re.ASCII,
)
_MAY_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]
    block: int  # blank lines part the blocks


class Sheet(NamedTuple):
    path: PathLike
    header: list[str] | None
    rows: list[Row]
    comments: list[str]
    separator: str

    def mistake(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def holds_numbers(self, column: int) -> bool:
        return 2 * sum(is_number(row.cells[column]) for row in self.rows) >= len(self.rows)

    def numbers(self, columns: list[int], decimal: str | None) -> list[list[float]]:
        cells = [(row, row.cells[column]) for row in self.rows for column in columns]
        for row, cell in cells:
            if not is_number(cell):
                shown = f"{cell!r} is not a number" if cell else "a cell is empty"
                raise self.mistake(row, f"{shown}. Mend the row, or start it with #.")
            if self.separator == "," and re.fullmatch(r"0\d+", cell):
                cause = "so commas seem to be both decimal marks and separators"
                raise self.mistake(row, f"{cell!r} starts with 0, {cause}. Separate with ;.")
        decimal = decimal or self._decimal_mark(cells)
        check_choice("decimal", decimal, (".", ","))
        return [[self._value(row, row.cells[c], decimal) for c in columns] for row in self.rows]

    def _decimal_mark(self, cells: list[tuple[Row, str]]) -> str:
        for _, cell in cells:
            marks = re.findall("[.,]", cell)
            if marks and marks.count(marks[-1]) > 1:  # 1,234,567
                return "," if marks[-1] == "." else "."
            if marks and not _MAY_BE_THOUSANDS.fullmatch(cell):
                return marks[-1]
        doubtful = [(row, cell) for row, cell in cells if "," in cell]
        if doubtful and (self.separator != ";" or any("." in cell for _, cell in cells)):
            row, cell = doubtful[0]
            raise self.mistake(
                row,
                f'the comma in {cell!r} may mark decimals or thousands. Set decimal to "," or ".".',
            )
        return "," if doubtful else "."

    def _value(self, row: Row, cell: str, decimal: str) -> float:
        text, other = re.sub(_GROUPING, "", cell).replace("−", "-"), ".,"[decimal == "."]
        if other in text:
            if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{decimal}\d*)?", text):
                raise self.mistake(
                    row, f"{cell!r} differs from the file's decimal mark {decimal!r}."
                )
            text = text.replace(other, "")
        if text.count(decimal) > 1:
            raise self.mistake(row, f"{cell!r} has more than one decimal mark.")
        return float(re.sub("[dD]", "e", text.replace(",", ".")))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def read_sheet(path: PathLike) -> Sheet:
    lines: list[tuple[int, str, int]] = []
    comments, block = [], 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        comment = _COMMENT.search(line)
        if re.fullmatch(r'[\s,;|"]*|\s*#[\s,;]*', line):  # a lone # ends a set in MOEA Framework
            block += 1
        elif comment and comment[1]:
            comments += [] if lines else [line[comment.end() :].strip()]
        else:
            lines.append((number, line[: comment.start()] if comment else line, block))

    sample = [line for _, line, _ in lines[:: max(len(lines) // 200, 1)]]
    separator = max(_SEPARATORS, key=lambda separator: _fit(sample, separator))
    rows = [Row(number, _split(line, separator), block) for number, line, block in lines]
    data = [row for row in rows if any(map(is_number, row.cells))]
    if not data:
        raise InputError(f"{path} holds no rows of numbers.")
    forms = Counter(tuple(map(is_number, row.cells)) for row in data)
    form = max(forms, key=lambda form: (forms[form], sum(form)))
    first = next(i for i, row in enumerate(rows) if _may_be_data(row.cells, form))

    above = [row.cells for row in rows[:first]] or [_split(text, separator) for text in comments]
    header = above[-1] if above else []
    if len(header) == len(form) - 1 and _counts_rows(rows[first:]):  # as R writes a table
        header = ["", *header]
    # Trailing separators are dropped, but under a header they are columns without values.
    blanks = [""] * (len(header) - len(form))
    if separator == " " or lines[first][1].count(separator) + 1 < len(header):
        blanks = []
    is_header = len(header) == len(form) + len(blanks)
    sheet = Sheet(path, header if is_header else None, [], comments, separator)
    repeats = 0
    for row in rows[first:]:
        if row.cells == sheet.header:
            repeats += 1
        elif not len(form) <= len(row.cells) <= len(form) + len(blanks):
            cause = f"it has {len(row.cells)} cells, where most rows have {len(form)}"
            raise sheet.mistake(row, f"{cause}. Mend the row, or start it with #.")
        else:
            cells = (row.cells + blanks)[: len(form) + len(blanks)]
            sheet.rows.append(Row(row.line, cells, row.block + repeats))
    return sheet


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+", " ", line.strip())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # far too long a cell
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _fit(lines: list[str], separator: str) -> tuple[int, int, int]:
    """The right separator gives the most numbers, the fewest other cells, and even rows."""
    rows = [_split(line, separator) for line in lines]
    if separator == ",":  # or 0,5 100,5 would be three numbers
        rows = [[re.sub(r"\s", "_", cell) for cell in row] for row in rows]
    rows = [row for row in rows if any(map(is_number, row))]
    numbers = sum(is_number(cell) for row in rows for cell in row)
    others = sum(bool(cell) for row in rows for cell in row) - numbers
    return numbers, -others, -len(set(map(len, rows)))


def _may_be_data(cells: list[str], form: tuple[bool, ...]) -> bool:
    """A title may hold a number, but a damaged first row must not pass for one."""
    numeric = list(map(is_number, cells))
    if cells[:1] == [""] and cells[1:] == list(map(str, range(len(form) - 1))):
        return False  # pandas' header for columns without names
    if len(cells) == len(form):
        return any(own and usual for own, usual in zip(numeric, form, strict=True))
    return all(numeric) or any(
        own and re.search(r"\d[.,]\d{3}", cell) for own, cell in zip(numeric, cells, strict=True)
    )


def _counts_rows(rows: list[Row]) -> bool:
    return all(row.cells[:1] == [str(number)] for number, row in enumerate(rows, 1))
