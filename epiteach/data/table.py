"""Find the table among a file's titles, comments, totals and notes."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import LINE_LIST, clean, key, listing, suggestion, warn, words
from epiteach.data.numerals import distinct, is_missing, is_number
from epiteach.data.stamps import loose_stamp, stamp

HEAD_ROWS = 300  # the table must start within this many rows


@dataclass
class Table:
    """Named columns of text."""

    names: list[str]
    cells: np.ndarray
    rows: np.ndarray  # each row's number in the file, from 1, as a spreadsheet shows it
    across: list[int]  # in a wide table, the columns whose names are dates
    header_row: int = 0
    separator: str = ""
    bare: bool = False  # whether it is one column of numbers, with no times

    def take(self, rows: np.ndarray | slice) -> "Table":
        """The same table with only some rows."""
        return replace(self, cells=self.cells[rows], rows=self.rows[rows])

    def position(self, name: object) -> int:
        """The column called `name`, whatever its letter case or padding."""
        found = [j for j, known in enumerate(self.names) if key(known) == key(name)]
        exact = [j for j in found if self.names[j] == name]
        if len(exact) == 1 or len(found) == 1:
            return (exact or found)[0]
        if found:
            raise ValueError(f"{len(found)} columns are called {name!r}. Rename all but one.")
        raise ValueError(
            f"There is no column {name!r}.{suggestion(name, self.names)} "
            f"The columns are {listing(self.names, 30)}."
        )

    def sample(self, column: int) -> list[str]:
        """The first different values of a column, without the missing ones."""
        texts = dict.fromkeys(self.cells[:100_000, column])
        given = (text for text in map(clean, texts) if not is_missing(text))
        return [text for text, _ in zip(given, range(60), strict=False)]


def holds_data(row: list[str]) -> bool:
    """Whether a row has a number, and a time or a second number to go with it."""
    row = row[:40]
    numbers = sum(map(is_number, row))
    return not _is_comment(row) and (numbers > 1 or (numbers == 1 and any(map(stamp, row))))


def find_table(
    cells: np.ndarray, expected: list[str], linelist: bool, widths: list[int] | None = None
) -> Table:
    """Find the header and return what is below it.

    `expected` holds the column names asked for. `widths` gives the number of fields in each of
    the first rows of a text file. The rows of a `linelist` need hold no number.
    """
    if linelist:  # "#12" is a case's number, and no comment
        cells = cells.copy()
        cells[:, :1] = np.frompyfunc(partial(re.sub, r"^#(?=\w*\d+$)", ""), 1, 1)(cells[:, :1])
    head = [[clean(cell) for cell in row] for row in cells[:HEAD_ROWS]]
    filled = [i for i, row in enumerate(head) if any(row)]
    if not linelist and (bare := _bare_column(cells, head, filled)):
        return bare
    start = _first_data_row(head, filled, expected, linelist)
    header, across = (None, []) if linelist else _wide_header(head, filled, start)
    if header is None:
        if start is None:
            raise ValueError(_why_no_table(head, filled))
        least = min(2, sum(map(bool, head[start])))
        above = [i for i in filled if i < start and sum(map(bool, head[i])) >= least]
        if linelist:  # the first cases may have no date
            dated = [j for j, text in enumerate(head[start]) if stamp(text)]
            above = [i for i in above if not any(is_missing(head[i][j]) for j in dated)]
        if widths and start < len(widths):  # a comment that splits into too many fields
            above = [i for i in above if widths[i] <= widths[start] or not _is_comment(head[i])]
        merits = {i: (*_header_merit(head[i], expected), i) for i in above[-4:]}
        header = max(merits, key=lambda i: merits[i], default=None)
    if (across or linelist) and header is not None:
        start = header + 1
    titles = [""] * cells.shape[1] if header is None else head[header]
    names = [title.lstrip("# ") or f"column {j + 1}" for j, title in enumerate(titles)]
    rows = np.arange(1, len(cells) + 1)
    table = Table(names, cells[start:], rows[start:], across, (header or 0) + 1)
    if widths and header is not None and header < len(widths):
        _refuse_overflow(table, widths[header])
        table.names, table.cells = names[: widths[header]], table.cells[:, : widths[header]]
    return table


def split_off_notes(table: Table, timed: np.ndarray) -> tuple[Table, Table]:
    """Separate the rows that have a time from the others, which may yet hold counts.

    Blank rows, comments, totals, repeats of the header and any later table are dropped.
    """
    timed = timed & ~np.array([text[:1] == "#" for text in table.cells[:, 0]], dtype=bool)
    blank = np.zeros(len(timed), dtype=bool)
    blank[~timed] = (table.cells[~timed] == "").all(axis=1)
    header = {key(name) for name in table.names}
    others = []
    after_blank = False
    for i in np.flatnonzero(~timed & ~blank):
        row = [text for text in map(clean, table.cells[i]) if text]
        after_blank = bool(i and (blank[i - 1] or (after_blank and not timed[i - 1])))
        if _is_comment(row) or _is_total(row) or {key(text) for text in row} <= header:
            continue
        heading = len(row) > 1 and not any(is_number(t) or stamp(t) or ":" in t for t in row)
        if heading and (after_blank or key(row[0]) in header):
            if timed[i:].any():
                warn(f"Another table seems to start at row {table.rows[i]}. It was not read.")
            timed[i:] = False
            break
        others.append(i)
    dated = table.take(timed)
    return without_total(dated), table.take(np.array(others, dtype=int))


def without_total(table: Table) -> Table:
    """Drop a last row that is labelled as a total, unless other rows have that label too."""
    if len(table.rows) > 2:
        for j, text in enumerate(table.cells[-1]):
            total = _is_total([text]) and words(text) <= vocabulary.TOTAL | {"grand"}
            label = bool(j == 0 or table.cells[-2, j])  # not a remark in a column of notes
            if total and label and (table.cells[:, j] == text).sum() == 1:
                return table.take(slice(-1))
    return table


def _is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(("#", "//")) and not is_missing(row[0])


def _is_total(row: list[str]) -> bool:
    return any(words(text) & vocabulary.TOTAL for text in row if len(text) < 30)


def _bare_column(cells: np.ndarray, head: list[list[str]], filled: list[int]) -> Table | None:
    """The table, if it is one column of numbers with nothing beside them."""
    uncommented = [i for i in filled if not _is_comment(head[i])]
    if any(holds_data(head[i]) for i in uncommented):
        return None
    with_number = [i for i in uncommented if any(map(is_number, head[i]))]
    alone = [i for i in with_number if sum(map(bool, head[i])) == 1]
    with_time = [i for i in uncommented if any(map(loose_stamp, head[i]))]
    if 2 * len(alone) <= len(with_number) or len(alone) <= len(with_time):
        return None
    column = next(j for j, text in enumerate(head[alone[0]]) if text)
    above = [i for i in uncommented if i < alone[0] and not is_missing(head[i][column])]
    if above:
        name, start = head[above[-1]][column], above[-1] + 1
    else:
        name, start = "column 1", uncommented[0]
    rows = np.arange(1, len(cells) + 1)
    table = Table([name], cells[:, [column]], rows, across=[], header_row=start, bare=True)
    # A total or a note may follow the counts. Whatever starts with a digit may be a mistyped count.
    end = len(cells)
    while end > alone[-1] + 1 and not re.match(r"\W?\d", clean(cells[end - 1, column])):
        end -= 1
    return table.take(slice(start, end))


def _first_data_row(
    head: list[list[str]], filled: list[int], expected: list[str], linelist: bool
) -> int | None:
    """The first row of a run of data, even if its count is blank."""
    filled = [i for i in filled if not _is_comment(head[i])]
    data = [i for i in filled if holds_data(head[i]) and not _is_header(head[i], expected)]
    if not data:  # dates without counts: a later step explains what is missing
        data = [i for i in filled[1:] if any(map(stamp, head[i][:40]))]
    if not data and linelist:
        data = [i for i in filled if any(map(is_number, head[i][:40]))]
    if not data:
        data = [i for i in filled[1:] if any(map(loose_stamp, head[i][:40]))]
    following = dict(pairwise(filled))
    runs = [i for i in data if following.get(i) in data and _alike(head[i], head[following[i]])]
    if not data:
        return None
    start = (runs or data)[0]
    for i in reversed([i for i in filled if i < start]):
        if not _alike(head[i], head[start]) or _is_header(head[i], expected):
            break
        start = i
    return start


def _alike(row: list[str], model: list[str]) -> bool:
    """Whether `row` has a time where `model` has its first, or failing that its first number."""
    dated = [j for j, text in enumerate(model[:40]) if stamp(text)]
    numeric = [j for j, text in enumerate(model[:40]) if is_number(text)]
    if dated:  # a mistyped date is data too, and will be reported
        text = row[dated[0]]
        return bool(stamp(text)) or (text[:1].isdigit() and holds_data([*row, "0"]))
    given = [row[j] for j in numeric if not is_missing(row[j])]
    return bool(given) and (is_number(given[0]) or all(map(is_number, given[1:] or [""])))


def _is_header(row: list[str], expected: list[str]) -> bool:
    """Whether a row with numbers in it is a header all the same, as in ``week, 2019, 2020``."""
    first = next(filter(None, row))
    named = bool(words(first)) and words(first) <= vocabulary.CALENDAR
    return named or (not is_number(first) and key(first) in map(key, expected[:1]))


def _header_merit(row: list[str], expected: list[str]) -> tuple[int, ...]:
    """Rank a header above a row of units or of group names next to it."""
    names = {key(text.lstrip("# ")) for text in row if text}
    return (
        sum(key(name) in names for name in expected),
        len(names),
        -sum(text.startswith(("#", "(", "[", "-", ":")) for text in row),
        sum(bool(words(text) & (vocabulary.CALENDAR | vocabulary.CASES)) for text in row),
    )


def _wide_header(
    head: list[list[str]], filled: list[int], start: int | None
) -> tuple[int | None, list[int]]:
    """Find a row of times with counts below them, as Johns Hopkins lays them out."""
    numeric = [i for i in filled if any(map(is_number, head[i]))]
    for i in filled:
        below = next((later for later in numeric if later > i), None)
        if below is None or (start is not None and i > start):
            break
        row = head[i]
        across = [j for j, text in enumerate(row) if stamp(text)]
        if not across and (numbered := [j for j, text in enumerate(row) if text.isdecimal()]):
            steps = np.diff([float(row[j]) for j in numbered])
            regular = len(steps) > 1 and set(steps) in ({1}, {7}, {-1}, {-7})
            serials = all(len(row[j]) == 5 for j in numbered)
            days = _is_header(row, []) and not any(map(is_number, head[below][:1]))
            across = numbered if regular and (days or (serials and i == filled[0])) else []
        under = [head[below][j] for j in across]
        counts_below = sum(is_number(text) or is_missing(text) for text in under) > len(under) / 2
        period = len(across) == 2 and any(stamp(later[0]) for later in head[i + 1 : i + 9])
        if len(across) > 1 and counts_below and not period:  # not "Period, 1 May, 9 May" on top
            return i, across
    return None, []


def _refuse_overflow(table: Table, width: int) -> None:
    """A row of data with more fields than the header has slipped out of line."""
    for j in range(width, table.cells.shape[1]):
        codes, texts = distinct(table.cells[:, j])
        for i in np.flatnonzero(np.array([bool(text) for text in texts], dtype=bool)[codes]):
            row = [clean(text) for text in table.cells[i]]
            if holds_data(row) and _alike(row, [clean(text) for text in table.cells[0]]):
                raise ValueError(
                    f"Row {table.rows[i]} has more fields than the header's {width}: "
                    f"{listing(filter(None, row))}. Put quotation marks around a value that "
                    'contains the separator, as in "1,234", or name the extra column.'
                )


def _why_no_table(head: list[list[str]], filled: list[int]) -> str:
    if not filled:
        return "The file is empty. Download or save it again."
    first = listing(filter(None, head[filled[0]]), 6)
    if len(filled) == 1:
        return f"The file has no rows of data below its header ({first})."
    return (
        f"No table of counts was found in the file, which starts with {first}. It needs a column "
        f"of dates or day numbers and, in a separate column, the counts. {LINE_LIST}"
    )
