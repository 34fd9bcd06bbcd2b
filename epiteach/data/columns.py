"""Choose the time and count columns, and the rows that `where` asks for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from epiteach.data import vocabulary
from epiteach.data.linelist import names_ages, names_counts
from epiteach.data.messages import LINE_LIST, clean, key, listing, suggestion, warn, words
from epiteach.data.numerals import distinct, is_number, number
from epiteach.data.stamps import stamp
from epiteach.data.table import Table

Where = Mapping[str, object]


def time_columns(table: Table, time: str | Sequence[str] | None, linelist: bool) -> list[int]:
    """The column of times, or the columns of a date's parts."""
    if time is not None:
        return [table.position(name) for name in as_list(time)]
    samples = [table.sample(j) for j in range(len(table.names))]
    named = [words(name) for name in table.names]

    def written_as(*kinds: str) -> list[int]:
        def matches(text: str) -> bool:
            found = stamp(text)
            return found is not None and found.kind in kinds

        return [j for j, sample in enumerate(samples) if _mostly(sample, matches)]

    def numbers_named(names: frozenset[str]) -> list[int]:
        return [
            j
            for j, name in enumerate(table.names)
            if named[j] & names and _is_calendar(name) and _mostly(samples[j], is_number)
        ]

    years, months = numbers_named(vocabulary.YEAR), numbers_named(vocabulary.MONTH)
    weeks, days = numbers_named(vocabulary.WEEK), numbers_named(vocabulary.DAY | vocabulary.TIME)
    year_weeks = [j for j in weeks if len(samples[j][0]) == 6]
    dates, numbered_dates = written_as("date", "either", "month"), numbers_named(vocabulary.DATE)
    serials = [j for j in numbered_dates if len(samples[j][0]) >= 5 and "data" not in named[j]]
    counting = [j for j, sample in enumerate(samples) if _counts_up(sample)]
    # From the most to the least exact. Each choice is a list of columns.
    for choices in (
        [[j] for j in dates if len(samples[j]) > 1],
        [[j] for j in serials if len(samples[j]) > 1],
        [[y, m, d] for y in years for m in months for d in days],
        [[j] for j in written_as("week") + year_weeks],
        [[y, w] for y in years for w in weeks + written_as("week count") if y != w],
        [[j] for j in written_as("pair") if not named[j] & vocabulary.SEASON],
        [[j] for j in days + written_as("day count")],
        [[y, m] for y in years for m in months],
        [[j] for j in weeks + written_as("week count")],
        [[j] for j in months],
        [[j] for j in dates + written_as("no year", "month or day")],
        [[j] for j in numbered_dates + years],
    ):
        offered = [j for choice in choices for j in choice]
        numbered = len(offered) == len(choices) and all(is_number(samples[j][0]) for j in offered)
        doubtful = len(choices) > 1 or not all(_goes_in_order(samples[j]) for j in offered)
        # A heading such as "cases this week" misleads, so offer whatever does count up.
        if numbered and doubtful and counting and not linelist:
            offered = (
                [j for j, sample in enumerate(samples) if _is_year(sample)] + counting + offered
            )
            choices = [[j] for j in dict.fromkeys(offered)]
        if len(choices) == 1:
            return choices[0]
        if choices:
            names = dict.fromkeys(table.names[j] for j in offered)
            raise ValueError(
                f"Several columns could be the time: {listing(names)}. Choose with time=..."
            )
    raise ValueError(
        f"No column of dates or day numbers was recognised among {listing(table.names, 30)}. "
        "Name it with time=..., and write dates as in 2020-03-31."
    )


def count_column(table: Table, count: str | None, taken: list[int]) -> int:
    """The column of counts. `taken` holds the columns that have another job."""
    if count is not None:
        if not isinstance(count, str | int):
            raise TypeError("`count` names one column. Call read_cases once for each.")
        if table.position(count) in taken[:1]:
            raise ValueError(f"Column {count!r} cannot be both the time and the count.")
        return table.position(count)
    samples = {j: table.sample(j) for j in range(len(table.names)) if j not in taken}
    named = {j: words(table.names[j]) for j in samples}
    plain = [j for j in samples if _only(named[j] - vocabulary.NEW, vocabulary.CASES)]
    numeric = [j for j in samples if j in plain or _mostly(samples[j], is_number)]
    sensible = [j for j in numeric if j in plain or not _is_label(table.names[j], samples[j])]
    countlike = vocabulary.CASES | vocabulary.OTHER_COUNTS | vocabulary.CUMULATIVE
    whole = [j for j in sensible if not any(number(text) % 1 > 0 for text in samples[j])]
    rivals = [j for j in sensible if j not in plain and named[j] & countlike]
    if len(plain) == 1 and not rivals:
        return plain[0]
    if len(sensible) == 1:
        return sensible[0]
    if len(whole) == 1 and named[whole[0]] & vocabulary.CASES:
        others = [text for j in sensible if j not in whole for text in samples[j]]
        if any(np.isnan(number(text, ",")) for text in others):  # rates, not 1.234 for 1,234
            return whole[0]
    if sensible:
        names = listing((table.names[j] for j in sensible), 30)
        advice = f" {LINE_LIST}" * (not all(names_counts(table.names[j]) for j in sensible))
        raise ValueError(
            f"Several columns could be the count: {names}. Choose with count=...{advice}"
        )
    raise ValueError(
        f"No column of counts was found among {listing(table.names, 30)}. Name it with "
        f"count=... {LINE_LIST}"
    )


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


def _mostly(sample: list[str], test: Callable[[str], bool]) -> bool:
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


def _only(found: set[str], allowed: frozenset[str]) -> bool:
    return bool(found) and found <= allowed


def _is_calendar(name: str) -> bool:
    """True of "Day" and "report_week", but not of "cases per day" or "7-day average"."""
    counts = vocabulary.CASES | vocabulary.OTHER_COUNTS | vocabulary.TOTAL | {"7", "14", "avg"}
    found = words(name)
    elapsed = bool(found & {"since", "after", "from"})
    return bool(found & vocabulary.CALENDAR) and (elapsed or not found & counts)


def _is_label(name: str, sample: list[str]) -> bool:
    """Whether a column of numbers is an identifier, a row number, a place or part of a date."""
    found = words(name)
    if names_ages(name):
        return True
    if (
        found == {"data"}
        or found & (vocabulary.CASES | vocabulary.OTHER_COUNTS)
        and "id" not in found
    ):
        return False
    row_numbers = name == "column 1" and sample[:3] in (list("012"), list("123"))
    return row_numbers or bool(found & vocabulary.NOT_COUNTS) or _is_calendar(name)
