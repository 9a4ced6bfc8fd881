"""Finding the table in delimited text: its delimiter, its header, and where the data starts."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from schemas.errors import InputError, quote
from schemas.layout import KEY_NAMES, TAG_NAMES, TIME_NAMES, VALUE_NAMES, plain_name
from schemas.notices import Notices
from schemas.readings import number
from worker.files.cells import clean, looks_like_number, looks_like_time

Line = tuple[int, list[str]]
"""A row's line number and cells."""

HEAD_LINES = 200
_SAMPLED_CELLS = 4_000
_USUAL_NAMES = frozenset((*TIME_NAMES, *KEY_NAMES, *TAG_NAMES, *VALUE_NAMES))
_UNIT = re.compile(r"[\[(].*|\S{0,3}[°%/]\S{0,3}|bar|rpm|kpa|psi|degc|kwh|ppm|units?", re.IGNORECASE)


def find_table(lines: Iterator[str], delimiter: str | None, notices: Notices) -> tuple[list[str], Iterator[Line], str]:
    """The columns' names, the rows below them, and the delimiter."""
    head = list(islice(lines, HEAD_LINES))
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\W*', head[0], re.IGNORECASE)):
        delimiter, head[0] = delimiter or declared[1], "\n"
    delimiter = "\t" if delimiter == "tab" else delimiter or _delimiter(head)
    rows = _rows(chain(head, lines), delimiter)
    top = [row for row in islice(rows, HEAD_LINES) if any(map(str.strip, row[1]))]
    if not top:
        raise InputError("it is empty")
    widths = Counter(_width(cells) for _, cells in top[len(top) // 2 :])
    at = _header_row(top, widths.most_common(1)[0][0])
    if at is None:
        names = [f"column{n + 1}" for n in range(max(widths))]
        notices.say(f"it has no header, so its columns are called {names[0]} to {names[-1]}")
        return names, chain(top, rows), delimiter
    if at:
        notices.say(f"the header is on line {top[at][0]}, and what stands above it is skipped")
    return _names(top[at][1], top[at - 1][1] if at else []), chain(top[at + 1 :], rows), delimiter


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[Line]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            line += 1
            if reader.line_num > line + 20:
                raise csv.Error("a cell runs on for many lines")
            yield line, cells
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"near line {line}: {error}; look for a quote mark that is never closed") from None


def _delimiter(head: list[str]) -> str:
    """The one that leaves the most text as numbers and times. Counting fields would be misled by decimal commas."""
    filled = [line for line in head if line.strip()]
    sample = [line[:2000] for line in filled[len(filled) // 2 :][-20:]]
    if len(filled) > 1 and "," not in filled[0] and not _is_data(filled[0]) and all(map(looks_like_number, sample)):
        return ";"  # One column, perhaps with decimal commas.

    def score(delimiter: str) -> tuple[int, int]:
        rows = [[cell.strip('"\r\n ') for cell in line.split(delimiter)] for line in sample]
        cells = [cell for row in rows if len(row) > 1 for cell in row if not set(cell) & set(";\t|")]
        return sum(len(cell) for cell in cells if looks_like_number(cell)), sum(len(row) > 1 for row in rows)

    best = max("\t;|,", key=score)
    if score(best)[1] <= len(sample) / 2 and all(
        len(cells := line.split()[:50]) > 1 and all(number(cell) is not None for cell in cells) for line in sample
    ):
        return " "
    return best if score(best)[1] else ","


def _width(cells: list[str]) -> int:
    return max((n + 1 for n, cell in enumerate(cells) if cell.strip()), default=0)


def _is_data(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_time(cell)


def _header_row(top: list[Line], width: int) -> int | None:
    """Of the rows that could be the header, the most like one. Titles, group names and units are less so."""
    if top[0][1] in ([str(n) for n in range(width)], ["", *(str(n) for n in range(width - 1))]) and width > 1:
        return 0  # pandas numbers the columns that have no names.
    scores = {}
    sampled = 0
    for at, (line, cells) in enumerate(top):
        names = {clean(cell) for cell in cells} - {""}
        usual = sum(plain_name(name) in _USUAL_NAMES for name in names)
        data = [name for name in names if _is_data(name)]
        timed = any(plain_name(name) in TIME_NAMES for name in names) and not any(map(looks_like_time, data))
        mostly_text = len(data) < len(names) / 2 and at == 0 and not any(map(looks_like_time, data)) and usual
        words = [name for name in names if number(name) is None]
        if words and (not data or timed or mostly_text) and _width(cells) > width / 2 and not _is_comment(cells, width):
            adjoins = at + 1 < len(top) and top[at + 1][0] == line + 1
            units = sum(bool(_UNIT.fullmatch(name)) and plain_name(name) not in _USUAL_NAMES for name in names)
            scores[at] = (_width(cells) >= width, usual, len(names) - units / 2, adjoins, -at)
        sampled += len(data)
        if sampled > _SAMPLED_CELLS or (scores and at > max(scores) + 30):
            break
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and not scores[best][1] and sum(_is_data(cells[-1]) for _, cells in top[:best]) > 30:
        return None  # A row of text among the data of a file that has no header.
    if best is None and len(top) > 1 and _has_names(top[0][1], top[1][1]):
        return 0
    return best


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("```") or (cells[0].startswith(("# ", "//")) and _width(cells) < width)


def _has_names(first: list[str], second: list[str]) -> bool:
    """Whether a first row with some numbers in it is a header all the same: it has words where data follows."""
    return any(
        a.strip() and number(a) is None and not _is_data(a) and _is_data(b) for a, b in zip(first, second, strict=False)
    )


def _names(header: list[str], above: list[str]) -> list[str]:
    """Unique names. One that repeats takes the group name written above it, or else a number."""
    names = [clean(cell) for cell in header]
    names[0] = names[0].removeprefix("# ")
    repeated = {name for name, count in Counter(names).items() if count > 1 and name}
    grouped = sum(map(bool, above)) > 1
    group, unique = "", []
    for at, name in enumerate(names):
        group = (clean(above[at]) if at < len(above) else "") or group
        if grouped and group and (name in repeated or not name) and (name or (at < len(above) and above[at].strip())):
            name = f"{group} {name}".strip()
        name = name or ("" if at == 0 else f"column{at + 1}")
        copies = 1
        while (numbered := name if copies == 1 else f"{name} ({copies})") in unique:
            copies += 1
        unique.append(numbered)
    if any(len(name) > 512 for name in unique):
        raise InputError(f"the header {quote(max(unique, key=len))} is too long for a name; set delimiter")
    return unique
