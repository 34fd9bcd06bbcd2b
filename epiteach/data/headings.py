"""Find times among the headings of a table that has no column of times."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from epiteach.data.messages import clean
from epiteach.data.stamps import are_age_groups, day_and_month, loose_stamp
from epiteach.data.table import Table


def with_times_across(table: Table) -> Table | None:
    """The same table as a wide one, if its headings are times or are numbered in sequence."""
    if across := _time_headings(table.names):
        return replace(table, across=across)
    # A header such as "place, 1, 2, 3" looks like a row of counts, and was taken for the first.
    first_row = [clean(text) for text in table.cells[0]]
    across = _time_headings(first_row)
    has_own_headings = any(table.names[j] != f"column {j + 1}" for j in across[1:])
    if not across or has_own_headings or len(table.rows) < 2:
        return None
    names = [text or f"column {j + 1}" for j, text in enumerate(first_row)]
    below = table.take(slice(1, None))
    return replace(below, names=names, across=across, header_row=int(table.rows[0]))


def number_in(heading: str) -> str:
    """The number in a heading such as "vecka 3"."""
    return re.sub(r"\D", "", heading)


def _time_headings(names: list[str]) -> list[int]:
    written = [j for j, name in enumerate(names) if loose_stamp(name)]
    if len(written) > 1 and not are_age_groups(names):
        return written
    dotted = [j for j, name in enumerate(names) if day_and_month(name, ".")]
    if len(dotted) > 2 and all(re.fullmatch(r"\d\d\.\d\d", names[j]) for j in dotted):
        return dotted
    return _numbered_in_sequence(names)


def _numbered_in_sequence(names: list[str]) -> list[int]:
    """The headings that have the same words around numbers that go up in ones or in sevens."""
    templates = {
        j: re.sub(r"\d+", "#", name)
        for j, name in enumerate(names)
        if len(re.findall(r"\d+", name)) == 1 and name != f"column {j + 1}"
    }
    if not templates:
        return []
    commonest, size = Counter(templates.values()).most_common(1)[0]
    # Plain numbers with no label beside them are more likely a row of data.
    if size < 3 or (commonest == "#" and size == len(names)):
        return []
    across = [j for j, template in templates.items() if template == commonest]
    steps = np.diff([float(number_in(names[j])) for j in across])
    in_sequence = any(np.mean(steps == step) > 0.6 for step in (1, -1, 7, -7))
    return across if in_sequence else []
