"""Choose the time column, and the rows that `where` asks for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.messages import clean, key, listing, suggestion, warn, words
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.stamps import YEARLESS, are_age_groups, day_and_month, loose_stamp, stamp
from epiteach.data.table import Table
from epiteach.data.time_column import Spelling

Where = Mapping[str, object]


def time_columns(table: Table, time: str | Sequence[str] | None, spelling: Spelling) -> list[int]:
    """The column of times, or the columns of a date's parts. The list is empty if there is none."""
    if time is not None:
        return [table.position(name) for name in as_list(time)]
    samples = [table.sample(j) for j in range(len(table.names))]
    named = [words(name) for name in table.names]
    # "Woche 1", "Woche 2", ... are times themselves, and what stands below them is counts.
    times_on_top = [j for j, name in enumerate(table.names) if loose_stamp(name)]
    if len(times_on_top) > 1:
        named = [set() if j in times_on_top else found for j, found in enumerate(named)]

    def written_as(*kinds: str, loosely: bool = False) -> list[int]:
        def matches(text: str) -> bool:
            found = loose_stamp(text) if loosely else stamp(text)
            return found is not None and found.kind in kinds

        return [j for j, sample in enumerate(samples) if mostly(sample, matches)]

    def numbers_named(names: frozenset[str]) -> list[int]:
        return [
            j
            for j, name in enumerate(table.names)
            if named[j] & names and is_calendar(name) and mostly(samples[j], is_number)
        ]

    years, months = numbers_named(vocabulary.YEAR), numbers_named(vocabulary.MONTH)
    weeks, days = numbers_named(vocabulary.WEEK), numbers_named(vocabulary.DAY | vocabulary.TIME)
    year_weeks = [j for j in weeks if len(samples[j][0]) == 6]
    dates, numbered_dates = written_as("date", "either", "month"), numbers_named(vocabulary.DATE)
    serials = [j for j in numbered_dates if len(samples[j][0]) >= 5 and "data" not in named[j]]
    counting = [j for j, sample in enumerate(samples) if _counts_up(sample)]
    full_dates = [j for j in dates if len(samples[j]) > 1]
    yearless = _yearless_columns(table.names, samples, full_dates, linelist=spelling.linelist)
    month_names = written_as("month count", loosely=True)
    # `year` shows that the user means times that have none.
    months_and_days = [[m, d] for m in months + month_names for d in days]
    needing_year = [[j] for j in yearless] or months_and_days
    year_is_needed = spelling.year is not None and (yearless or not (full_dates or years))
    # From the most to the least exact. Each choice is a list of columns.
    for choices in (
        needing_year if year_is_needed else [],
        [[j] for j in full_dates],
        [[j] for j in serials if len(samples[j]) > 1],
        [[y, m, d] for y in years for m in months for d in days],
        [[j] for j in written_as("week") + year_weeks],
        [[y, w] for y in years for w in weeks + written_as("week count") if y != w],
        [[j] for j in written_as("pair") if not named[j] & vocabulary.SEASON],
        [[j] for j in days + written_as("day count")],
        [[y, m] for y in years for m in months],
        [[j] for j in weeks + written_as("week count")],
        [[j] for j in months],
        [[j] for j in dates + written_as(*YEARLESS)],
        [[y, w] for y in years for w in written_as("week count", loosely=True)],
        [[j] for j in numbered_dates + years],
        [[j] for j in yearless + written_as("date", loosely=True)],
        [[j] for j in written_as("day count", "week count", loosely=True)],
        [[j] for j in month_names],
    ):
        offered = [j for choice in choices for j in choice]
        numbered = len(offered) == len(choices) and all(is_number(samples[j][0]) for j in offered)
        doubtful = len(choices) > 1 or not all(_goes_in_order(samples[j]) for j in offered)
        # A heading such as "cases this week" misleads, so offer whatever does count up.
        if numbered and doubtful and counting and not spelling.linelist:
            offered = (
                [j for j, sample in enumerate(samples) if _is_year(sample)] + counting + offered
            )
            choices = [[j] for j in dict.fromkeys(offered)]
        if not choices:
            continue
        # Dates that are written less exactly may still be the ones that matter.
        rivals = yearless + serials if spelling.linelist else yearless
        passed_over = [table.names[j] for j in rivals if j not in offered]
        if len(choices) > 1:
            names = dict.fromkeys([*passed_over, *(table.names[j] for j in offered)])
            raise ValueError(
                f"Several columns could be the time: {listing(names)}. Choose with time=..."
            )
        if passed_over and choices[0][0] in full_dates:
            warn(
                f"The times were read from column {table.names[choices[0][0]]!r}, but there are "
                f"other dates in {listing(passed_over)}. Choose with time=..."
            )
        return choices[0]
    return []


def _yearless_columns(
    names: list[str], samples: list[list[str]], full_dates: list[int], *, linelist: bool
) -> list[int]:
    """The columns of dates with no year that could be the time in place of any `full_dates`."""
    found = []
    for j, sample in enumerate(samples):
        if not _has_yearless_dates(names[j], sample):
            continue
        repeats_dates = any(_same_days(sample, samples[k]) for k in full_dates)
        # In a table of counts, a few values such as 1/10 and 2/10 are more likely ratios.
        too_few = not linelist and any(len(sample) < len(samples[k]) for k in full_dates)
        if not (repeats_dates or too_few):
            found.append(j)
    return found


def _has_yearless_dates(name: str, sample: list[str]) -> bool:
    """Whether a column holds days and months. Only under a date's heading is 14.03 one of those."""
    headed_as_dates = words(name) & (vocabulary.DATE - {"data"})

    def is_date(text: str) -> bool:
        found = loose_stamp(text)
        if found is None:
            return bool(headed_as_dates and day_and_month(text, "."))
        if found.kind == "either, no year":  # but 45/60 is a ratio
            return day_and_month(f"{found.first}/{found.second}", "/") is not None
        if found.kind == "month or day":
            return not words(name) & vocabulary.MONTH
        return found.kind == "no year"

    if words(name) & vocabulary.AGE or are_age_groups(sample):
        return False
    return mostly(sample, is_date)


def _same_days(yearless: list[str], dates: list[str]) -> bool:
    """Whether a column only repeats the days and months of full dates, as a chart's labels do."""
    for short_text, full_text in zip(yearless[:5], dates[:5], strict=False):
        short = loose_stamp(short_text) or day_and_month(short_text, ".")
        full = stamp(full_text)
        if short is None or full is None:
            continue
        day = short.year if short.kind == "month or day" else short.second
        if {short.first, day} != {full.first, full.second}:
            return False
    return True


def matching(table: Table, where: Where, required: bool = True) -> Table:
    """The rows that match every entry of `where`. Unless `required`, there may be none."""
    keep = np.ones(len(table.rows), dtype=bool)
    for name, wanted in where.items():
        codes, texts = distinct(table.cells[:, table.position(name)])
        keys = np.array([key(text) for text in texts], dtype=object)
        selected = np.zeros(len(keep), dtype=bool)
        for value in as_list(wanted):
            if isinstance(value, Real) and not isinstance(value, bool):
                hits = np.array([number(text) == value for text in texts], dtype=bool)
            else:
                hits = keys == key("" if value is None else value)
            if required and not (keep & hits[codes]).any():
                present = [texts[code] for code in np.unique(codes[keep])]
                raise ValueError(_no_match(table, name, value, present, bool(hits.any())))
            selected |= hits[codes]
        if required and isinstance(wanted, str):
            _warn_of_other_spellings(name, wanted, np.array(texts, dtype=object)[~hits])
        keep &= selected
    return table.take(keep) if where else table


def as_list(value: object) -> list:
    """One value, or several, as a list."""
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if several else [value]  # type: ignore[call-overload]


def _warn_of_other_spellings(name: str, value: str, others: np.ndarray) -> None:
    """Rows labelled "Zurich*" would otherwise go missing from "Zürich" unnoticed."""
    wanted = words(value)
    if len(others) < 5000 and value[:1].isalpha():
        alike = [text for text in others if words(text) == wanted and len(text) < len(value) + 3]
        if alike:
            warn(f"Rows with {listing(alike)} in column {name!r} were not taken for {value!r}.")


def _no_match(table: Table, name: str, value: object, present: list[str], narrowed: bool) -> str:
    scope = " among those that the rest of `where` selects" if narrowed else ""
    advice = suggestion(value, present)
    for j, other in enumerate(table.names[:100]):
        labels = map(clean, set(table.cells[:200_000, j]))
        if key(other) != key(name) and str(value) in labels and not is_number(str(value)):
            advice = f" It is in column {other!r}."
            break
    return (
        f"No row{scope} has {value!r} in column {name!r}.{advice} "
        f"The column's values are {listing(present)}."
    )


def mostly(sample: list[str], test: Callable[[str], bool]) -> bool:
    """Judge a column by its first values, since notes and other tables may follow them."""
    first = sample[:12]
    passed = sum(map(test, first))
    return passed > 0 and (2 * passed > len(first) or test(first[0]) and 3 * passed >= len(first))


def _gaps(sample: list[str]) -> np.ndarray:
    return np.diff([number(text) for text in sample[:12]])


def _goes_in_order(sample: list[str]) -> bool:
    """Whether numbers nearly always move the same way, as times do."""
    signs = np.sign(_gaps(sample))
    return len(signs) < 2 or max(np.mean(signs > 0), np.mean(signs < 0)) > 0.6


def _counts_up(sample: list[str]) -> bool:
    gaps = _gaps(sample)
    return len(gaps) > 1 and np.mean(np.abs(gaps) == 1) > 0.8


def _is_year(sample: list[str]) -> bool:
    return bool(sample) and all(1500 < number(text) < 2200 for text in sample[:12])


def is_calendar(name: str) -> bool:
    """True of "Day" and "report_week", but not of "cases per day" or "7-day average"."""
    counts = vocabulary.CASES | vocabulary.OTHER_COUNTS | vocabulary.TOTAL | {"7", "14", "avg"}
    found = words(name)
    elapsed = bool(found & {"since", "after", "from"})
    return bool(found & vocabulary.CALENDAR) and (elapsed or not found & counts)
