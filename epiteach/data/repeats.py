"""Deal with rows that share a time.

The rows of different places are parts, which the user may have added up. One place's running
totals are not: each already holds those before it, so only the last one counts.
"""

import numpy as np
import pandas as pd

from epiteach.data import places, running_totals, vocabulary
from epiteach.data.messages import LINE_LIST, listing, warn, words
from epiteach.data.numerals import distinct, is_number
from epiteach.data.periods import label, labels
from epiteach.data.table_layouts import Reports

_COMBINE_WITH_CARE = (
    "Use `combine` only if the rows are different places or groups, because one place's running "
    "totals must not be added up."
)


def one_for_each_time(reports: Reports, *, cumulative: bool, combine: bool) -> pd.Series:
    """One count for each time, or an error that says how to get one."""
    if cumulative:
        return _one_total_for_each_time(reports, combine=combine)
    first_rows = reports.take(slice(places.ROWS_JUDGED))
    columns = running_totals.place_columns_of(first_rows)
    are_totals = running_totals.repeats_look_cumulative(first_rows, columns)
    advice = (
        f"Column {reports.counts.name!r} hardly ever falls from one row to the next, so it seems "
        "to hold running totals. If so, pass cumulative=True, and the last total of each time "
        "will be used."
    )
    if combine:
        if are_totals:
            warn(f"Rows that share a time were added up. {advice}")
        return _added_up(reports)
    edition = running_totals.edition_column(first_rows, columns)
    if edition is not None:
        others = [j for j in columns if j != edition]
        are_totals |= running_totals.repeats_look_cumulative(first_rows, others)
    if are_totals:
        raise ValueError(
            f"{_how_many(_first_repeat(reports))}. {advice} If they are new cases, use `combine` "
            "to add them up."
        )
    raise _ask(reports, f"Or pass combine=True to add them up. {LINE_LIST}")


def _one_total_for_each_time(reports: Reports, *, combine: bool) -> pd.Series:
    columns = running_totals.place_columns_of(reports)
    reports, still_repeated = running_totals.last_totals(reports, columns)
    if not reports.counts.index.has_duplicates:
        return reports.counts

    edition = running_totals.edition_column(reports.take(slice(places.ROWS_JUDGED)), columns)
    surely_parts = edition is None and not still_repeated
    if not combine:
        advice = "Or pass combine=True to add them up." if surely_parts else _COMBINE_WITH_CARE
        # Choosing by another column, such as a row's number, would leave a single total.
        useful = columns + running_totals.clock_columns_of(reports)
        raise _ask(reports._replace(labels=useful), advice, edition)
    if not surely_parts:
        warn(
            "Running totals that share a time were added up, but some may be one place's totals "
            "at different moments. Then its cases are counted twice. If so, keep only the last "
            "total of each time, by selecting rows with `where` or deleting the others."
        )
    return _added_up(reports)


def _first_repeat(reports: Reports) -> Reports:
    times = reports.counts.index
    return reports.take(times == times[times.duplicated()][0])


def _how_many(repeat: Reports) -> str:
    return f"There are {len(repeat.counts)} rows for {label(repeat.counts.index[0])}"


def _ask(reports: Reports, advice: str, edition: int | None = None) -> ValueError:
    """Explain which columns tell apart the rows that share a time, and end with `advice`."""
    repeat = _first_repeat(reports)
    table = repeat.table.take(repeat.origin)
    values = {j: list(dict.fromkeys(distinct(table.cells[:, j])[1])) for j in repeat.labels}
    varying = [j for j in repeat.labels if len(values[j]) > 1]
    named = [j for j in varying if not all(is_number(text) or not text for text in values[j])]
    if not varying:
        rows = ", ".join(map(str, table.rows[:5]))
        return ValueError(
            f"{_how_many(repeat)} (rows {rows}), and no other column tells them apart. Delete or "
            f"correct the repeat. {advice}"
        )
    # Prefer a column that is never blank, tells the most rows apart, and has names, not codes.
    ranked = sorted(
        named or varying,
        key=lambda j: ("" in values[j], -len(values[j]), values[j][0].isupper()),
    )
    if edition is not None and edition in varying:
        column = edition
        largest = np.nan_to_num(repeat.counts.to_numpy()).argmax()
        choice = table.cells[largest, edition].strip()
    else:
        column = ranked[0]
        choice = values[column][0]
    name = table.names[column]
    told_apart = f"told apart by column {name!r} ({listing(values[column], 6)})"
    if others := [table.names[j] for j in ranked if j != column]:
        told_apart += f" and by {listing(others, 4)}"
    return ValueError(
        f"{_how_many(repeat)}, {told_apart}. Choose one with where={{{name!r}: {choice!r}}}. "
        f"{advice}"
    )


def _added_up(reports: Reports) -> pd.Series:
    """Sum the reports of each time. A sum with a blank part is unknown, not smaller."""
    groups = reports.counts.groupby(level=0)
    parts, totals = groups.size(), groups.sum()
    complete = groups.count() == parts
    partly = ~complete & (groups.count() > 0)
    if partly.any():
        warn(
            f"Some of the rows to be added are blank on {labels(totals.index[partly])}, so those "
            "sums are missing. Use `where` to leave out rows that are always blank."
        )
    if (reports.counts == 1).all():  # a row for each case
        return totals
    if parts.nunique() > 1:
        warn(
            f"The sums are of {parts.min()} to {parts.max()} rows (fewest on "
            f"{label(parts.idxmin())}). If an absent row is not a zero, some are too low. "
            f"{LINE_LIST}"
        )
    largest = groups.max()
    telling = (parts > 2) & (totals > 10)
    halves = telling.sum() > 1 and (2 * largest == totals)[telling].mean() > 0.8
    everyone = _label_of_total(reports, largest)
    if halves or everyone:
        which = f" ({everyone!r})" if everyone else ""
        warn(
            f"One of the rows added{which} looks like the total of the others, so cases are "
            "counted twice. Select either the total or its parts with `where`."
        )
    return totals.where(complete)


def _label_of_total(reports: Reports, largest: pd.Series) -> str | None:
    """A label such as "World" whose rows are nearly always the `largest` of their time.

    A total is seldom less than one of its parts, whereas a place called All Saints may be.
    """
    for column in reports.labels:
        codes, texts = distinct(reports.table.cells[:, column])
        if not 1 < len(texts) < 5000:
            continue
        for code, text in enumerate(texts):
            if not words(text) & vocabulary.EVERYONE or len(words(text)) > 2:
                continue
            own = reports.counts[codes[reports.origin] == code]
            exceeded = own.to_numpy() < largest[own.index].to_numpy()
            if len(own) and exceeded.mean() < 0.2:
                return text
    return None
