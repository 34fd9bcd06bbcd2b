"""Find times among the headings of a table that has no column of times."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from epiteach.data.messages import clean
from epiteach.data.stamps import are_age_groups, day_and_month, loose_stamp
from epiteach.data.table import Table, default_name


def with_times_across(table: Table) -> Table | None:
    """The same table as a wide one, if its headings are times or are numbered in sequence."""
    across = _time_headings(table.names)
    if across:
        return replace(table, across=across)

    # A header such as "place, 1, 2, 3" looks like a row of counts, so it may be the first row.
    first_row = [clean(text) for text in table.cells[0]]
    across = _time_headings(first_row)
    has_headings_above = any(table.names[j] != default_name(j) for j in across[1:])
    if not across or has_headings_above or len(table.rows) < 2:
        return None
    names = [text or default_name(j) for j, text in enumerate(first_row)]
    below = table.take(slice(1, None))
    return replace(below, names=names, across=across, header_row=int(table.rows[0]))


def number_in(heading: str) -> str:
    """The digits of a heading, such as the 3 of "week 3"."""
    return re.sub(r"\D", "", heading)


def _time_headings(names: list[str]) -> list[int]:
    """The columns whose headings are times."""
    written_as_times = [j for j, name in enumerate(names) if loose_stamp(name)]
    if len(written_as_times) > 1 and not are_age_groups(names):
        return written_as_times

    # 14.03 could be a decimal number, so ask for three such headings, all with four digits.
    dotted = [j for j, name in enumerate(names) if day_and_month(name, ".")]
    if len(dotted) >= 3 and all(re.fullmatch(r"\d\d\.\d\d", names[j]) for j in dotted):
        return dotted

    return _numbered_in_sequence(names)


def _numbered_in_sequence(names: list[str]) -> list[int]:
    """The columns whose headings have the same words around a number that moves by 1 or by 7."""
    templates = {}  # The template of "week 3" is "week #".
    for j, name in enumerate(names):
        has_one_number = len(re.findall(r"\d+", name)) == 1
        if has_one_number and name != default_name(j):
            templates[j] = re.sub(r"\d+", "#", name)
    if not templates:
        return []

    commonest, frequency = Counter(templates.values()).most_common(1)[0]
    # Plain numbers with no label beside them are more likely to be a row of data.
    only_plain_numbers = commonest == "#" and frequency == len(names)
    if frequency < 3 or only_plain_numbers:
        return []

    across = [j for j, template in templates.items() if template == commonest]
    steps = np.diff([float(number_in(names[j])) for j in across])
    # Not every step need be the same: week numbers start again each year.
    in_sequence = any(np.mean(steps == step) > 0.6 for step in (1, -1, 7, -7))
    return across if in_sequence else []
