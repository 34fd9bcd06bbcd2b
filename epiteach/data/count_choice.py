"""Choose the column of counts, or ask which it is."""

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary
from epiteach.data.columns import is_calendar, mostly
from epiteach.data.linelist import names_ages, names_counts
from epiteach.data.messages import LINE_LIST, clean, listing, warn, words
from epiteach.data.numerals import is_number, number
from epiteach.data.periods import day_numbers
from epiteach.data.places import coverage
from epiteach.data.table import Table

_ROWS_JUDGED = 2000


def count_column(
    table: Table, count: str | None, taken: list[int], selected: Table, times: pd.Index
) -> int:
    """The column of counts. `taken` holds the columns that have another job.

    `selected` holds the rows of `table` that will be read, and `times` their times.
    """
    if count is not None:
        if not isinstance(count, str | int):
            raise TypeError("`count` names one column. Call read_cases once for each.")
        if table.position(count) in taken[:1]:
            raise ValueError(f"Column {count!r} cannot be both the time and the count.")
        return table.position(count)
    samples = {j: table.sample(j) for j in range(len(table.names)) if j not in taken}
    named = {j: words(table.names[j]) for j in samples}
    plain = [j for j in samples if _only(named[j] - vocabulary.NEW, vocabulary.CASES)]
    numeric = [j for j in samples if j in plain or mostly(samples[j], is_number)]
    sensible = [j for j in numeric if j in plain or not _names_label(table.names[j], samples[j])]
    countlike = vocabulary.CASES | vocabulary.OTHER_COUNTS | vocabulary.CUMULATIVE
    whole = [j for j in sensible if not any(number(text) % 1 > 0 for text in samples[j])]
    rivals = [j for j in sensible if j not in plain and named[j] & countlike]
    if len(plain) == 1 and not rivals:
        return plain[0]
    if len(sensible) > 1 and len(whole) == 1 and named[whole[0]] & vocabulary.CASES:
        others = [text for j in sensible if j not in whole for text in samples[j]]
        if any(np.isnan(number(text, ",")) for text in others):  # rates, not 1.234 for 1,234
            return whole[0]

    # One word of a heading is too little to rule out a column whose numbers behave like counts.
    doubtful = [j for j in numeric if j not in sensible and _may_count(selected, j, times)]
    if not sensible and len(doubtful) == 1 and is_calendar(table.names[doubtful[0]]):
        return doubtful[0]
    if len(sensible) == 1 and not doubtful:
        return sensible[0]
    if len(sensible) == 1 and not named[sensible[0]] & vocabulary.NOT_CASES:
        warn(
            f"The counts were read from column {table.names[sensible[0]]!r}, but they could also "
            f"be in {listing(table.names[j] for j in doubtful)}. Choose with count=..."
        )
        return sensible[0]
    raise _ask(table, sorted(sensible + doubtful))


def _ask(table: Table, candidates: list[int]) -> ValueError:
    names = [table.names[j] for j in candidates]
    if len(names) < 2:
        return ValueError(
            f"No column of counts was found among {listing(table.names, 30)}. Name it with "
            f"count=... {LINE_LIST}"
        )
    message = f"Several columns could be the count: {listing(names, 30)}. Choose with count=..."
    if not all(map(names_counts, names)):
        message += f" {LINE_LIST}"
    return ValueError(message)


def _only(found: set[str], allowed: frozenset[str]) -> bool:
    return bool(found) and found <= allowed


def _names_label(name: str, sample: list[str]) -> bool:
    """Whether a heading suggests an identifier, a row number, a place or part of a date."""
    found = words(name)
    if names_ages(name):
        return True
    says_counts = found & (vocabulary.CASES | vocabulary.OTHER_COUNTS) and "id" not in found
    if says_counts or found == {"data"}:
        return False
    row_numbers = name == "column 1" and sample[:3] in (list("012"), list("123"))
    label_words = vocabulary.IDENTIFIERS | vocabulary.OFTEN_LABELS
    return row_numbers or bool(found & label_words) or is_calendar(name)


def _may_count(rows: Table, column: int, times: pd.Index) -> bool:
    """Whether a column that is headed like a label may hold counts all the same."""
    name = rows.names[column]
    if _is_surely_label(name):
        return False
    texts = rows.cells[:_ROWS_JUDGED, column]
    values = np.array([number(clean(text)) for text in texts])
    given = ~np.isnan(values)
    values, days = values[given], day_numbers(times[:_ROWS_JUDGED])[given]
    if len(values) < 2 or np.any(values % 1):
        return False
    # Populations, years and dates that are written as numbers change by a few percent at most.
    if np.ptp(values) <= 0.05 * abs(values.min()):
        return False
    if _fits_calendar(name, values) or _keeps_time(values, days):
        return False
    times_repeat = len(np.unique(days)) < len(days)
    belongs_to_places = times_repeat and coverage(values, days) > 0.5
    return is_calendar(name) or not belongs_to_places


def _is_surely_label(name: str) -> bool:
    """True of "region_id", "population" and "age", but not of "long_covid" or "age_0_14"."""
    found = words(name)
    if names_ages(name):
        return not any(word.isdigit() for word in found)
    only_label_words = found <= vocabulary.OFTEN_LABELS or name == "column 1"
    return only_label_words or bool(found & vocabulary.IDENTIFIERS)


def _fits_calendar(name: str, values: np.ndarray) -> bool:
    """Whether a column headed just "day", "week" or "month" has numbers that a calendar has."""
    unit = units.stated_unit(name)
    if unit is None or not words(name) <= vocabulary.CALENDAR:
        return False
    last = {"day": 31, "week": 53, "month": 12}[unit]
    return bool(values.max() <= last)


def _keeps_time(values: np.ndarray, days: np.ndarray) -> bool:
    """Whether numbers count days, weeks, months or years, perhaps starting again now and then."""
    order = np.argsort(days, kind="stable")
    changes, elapsed = np.diff(values[order]), np.diff(days[order])
    for length in units.DAYS.values():
        in_step = np.abs(changes - elapsed / length) < 1
        starts_again = (changes <= -4) & (elapsed > 0)
        # A few may be mistyped.
        if np.mean(in_step | starts_again) >= 0.9 and in_step.mean() >= 0.5:
            return True
    counts_down = np.array_equal(changes, -elapsed)
    counts_rows = np.all(changes == 1)
    return bool(counts_down or counts_rows)
