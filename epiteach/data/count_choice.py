"""Choose the column of counts, or ask which it is."""

import numpy as np
import pandas as pd

from epiteach.data import units, vocabulary
from epiteach.data.column_clues import is_calendar, mostly
from epiteach.data.linelist import names_ages, names_counts
from epiteach.data.messages import LINE_LIST, clean, quoted_list, warn, words
from epiteach.data.numerals import is_number, number
from epiteach.data.periods import day_numbers
from epiteach.data.places import coverage
from epiteach.data.table import Table

_ROWS_JUDGED = 2000
_COUNTED_THINGS = vocabulary.CASES | vocabulary.OTHER_COUNTS
_FIRST_UNNAMED = "column 1"  # the name that a first column gets if it has no heading


def count_column(
    table: Table, count: str | None, taken: list[int], selected: Table, times: pd.Index
) -> int:
    """The position of the column of counts.

    Parameters
    ----------
    count
        The name that the user gave, if any.
    taken
        The columns that have another job. The column of times is the first.
    selected, times
        The rows of `table` that will be read, and their times.
    """
    if count is None:
        return _guess_count_column(table, taken, selected, times)
    if not isinstance(count, str | int):
        raise TypeError("`count` names one column. Call read_cases once for each.")
    column = table.position(count)
    if column == taken[0]:
        raise ValueError(f"Column {count!r} cannot be both the time and the count.")
    return column


def _guess_count_column(table: Table, taken: list[int], selected: Table, times: pd.Index) -> int:
    names = table.names
    samples = {j: table.sample(j) for j in range(len(names)) if j not in taken}

    # Sort the columns by their headings. Those that hold no numbers are left out, unless they
    # are headed as cases.
    headed_as_cases = []  # such as "cases" or "new cases"
    headed_as_labels = []  # such as "region_id" or "week"
    likely = []  # all but the labels
    for j, sample in samples.items():
        if _names_only_cases(names[j]):
            headed_as_cases.append(j)
            likely.append(j)
        elif not mostly(sample, is_number):
            continue
        elif _names_label(names[j], sample):
            headed_as_labels.append(j)
        else:
            likely.append(j)

    # One column is headed as cases, and none as another count, such as deaths or a total.
    others = [j for j in likely if j not in headed_as_cases]
    has_rival = any(words(names[j]) & (_COUNTED_THINGS | vocabulary.CUMULATIVE) for j in others)
    if len(headed_as_cases) == 1 and not has_rival:
        return headed_as_cases[0]

    among_rates = _cases_among_rates(likely, names, samples)
    if among_rates is not None:
        return among_rates

    # One word of a heading is too little to rule out a column whose numbers behave like counts.
    doubtful = [j for j in headed_as_labels if _may_hold_counts(selected, j, times)]
    if not likely and len(doubtful) == 1 and is_calendar(names[doubtful[0]]):
        return doubtful[0]  # such as "per_day"

    if len(likely) == 1:
        column = likely[0]
        if not doubtful:
            return column
        if not words(names[column]) & vocabulary.NOT_CASES:
            warn(
                f"The counts were read from column {names[column]!r}, but they could also "
                f"be in {quoted_list(names[j] for j in doubtful)}. Choose with count=..."
            )
            return column
    raise _choice_error(table, sorted(likely + doubtful))


def _cases_among_rates(
    columns: list[int], names: list[str], samples: dict[int, list[str]]
) -> int | None:
    """The only column of whole numbers, if its heading mentions cases and the others are rates."""
    fractional = [j for j in columns if _has_fractions(samples[j])]
    whole = [j for j in columns if j not in fractional]
    if len(whole) != 1 or not words(names[whole[0]]) & vocabulary.CASES:
        return None
    # 1.234 may be a count with a mark for thousands. But 0.5 cannot be, and so it is a rate.
    for j in fractional:
        if any(np.isnan(number(text, decimal=",")) for text in samples[j]):
            return whole[0]
    return None


def _has_fractions(sample: list[str]) -> bool:
    return any(number(text) % 1 > 0 for text in sample)


def _choice_error(table: Table, candidates: list[int]) -> ValueError:
    names = [table.names[j] for j in candidates]
    if len(names) < 2:
        return ValueError(
            f"No column of counts was found among {quoted_list(table.names, most=30)}. "
            f"Name it with count=... {LINE_LIST}"
        )
    message = (
        f"Several columns could be the count: {quoted_list(names, most=30)}. Choose with count=..."
    )
    if not all(map(names_counts, names)):
        message += f" {LINE_LIST}"
    return ValueError(message)


def _names_only_cases(name: str) -> bool:
    """True of "cases" and "number of new cases", but not of "new" or "total cases"."""
    main_words = words(name) - vocabulary.NEW
    return bool(main_words) and main_words <= vocabulary.CASES


def _names_label(name: str, sample: list[str]) -> bool:
    """Whether a heading suggests an age, an identifier, a row number or part of a date."""
    if names_ages(name):
        return True
    heading = words(name)
    if heading & _COUNTED_THINGS and "id" not in heading:
        return False
    if heading == {"data"}:  # a date in Italian and Portuguese, but not in English
        return False
    if name == _FIRST_UNNAMED and sample[:3] in (["0", "1", "2"], ["1", "2", "3"]):
        return True
    if heading & (vocabulary.IDENTIFIERS | vocabulary.OFTEN_LABELS):
        return True
    return is_calendar(name)


def _may_hold_counts(table: Table, column: int, times: pd.Index) -> bool:
    """Whether a column that is headed like a label may hold counts all the same."""
    name = table.names[column]
    if _surely_names_label(name):
        return False

    cells = table.cells[:_ROWS_JUDGED, column]
    numbers = np.array([number(clean(text)) for text in cells])
    is_given = ~np.isnan(numbers)
    values = numbers[is_given]
    days = day_numbers(times[:_ROWS_JUDGED])[is_given]

    if len(values) < 2 or np.any(values % 1):
        return False
    # Populations, years and dates that are written as numbers change by a few percent at most.
    if np.ptp(values) <= 0.05 * abs(values.min()):
        return False
    if _fits_calendar(name, values) or _advances_with_time(values, days):
        return False
    if is_calendar(name):
        return True
    # Numbers that come back at most of the times are the codes of places.
    times_repeat = len(np.unique(days)) < len(days)
    are_place_codes = times_repeat and coverage(values, days) > 0.5
    return not are_place_codes


def _surely_names_label(name: str) -> bool:
    """True of "region_id", "population" and "age", but not of "long_covid" or "age_0_14"."""
    heading = words(name)
    if names_ages(name):
        names_age_group = any(word.isdigit() for word in heading)
        return not names_age_group
    if name == _FIRST_UNNAMED or heading <= vocabulary.OFTEN_LABELS:
        return True
    return bool(heading & vocabulary.IDENTIFIERS)


def _fits_calendar(name: str, values: np.ndarray) -> bool:
    """Whether a column headed just "day", "week" or "month" has numbers that a calendar has."""
    unit = units.stated_unit(name)
    if unit is None or not words(name) <= vocabulary.CALENDAR:
        return False
    return bool(values.max() <= units.LAST_IN_CALENDAR[unit])


def _advances_with_time(values: np.ndarray, days: np.ndarray) -> bool:
    """Whether numbers count days, weeks, months, years or rows."""
    order = np.argsort(days, kind="stable")
    changes = np.diff(values[order])
    days_elapsed = np.diff(days[order])

    starts_again = (changes <= -4) & (days_elapsed > 0)  # as days do in each new month
    for days_in_unit in units.DAYS.values():
        keeps_pace = np.abs(changes - days_elapsed / days_in_unit) < 1
        # Not every row has to agree, because a few may be mistyped.
        if np.mean(keeps_pace | starts_again) >= 0.9 and keeps_pace.mean() >= 0.5:
            return True

    counts_days_down = np.array_equal(changes, -days_elapsed)
    counts_rows = np.all(changes == 1)
    return bool(counts_days_down or counts_rows)
