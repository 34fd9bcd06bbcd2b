"""Deal with rows that share a time.

The rows of different places are parts of a whole, and may be added up if the user asks. One
place's running totals may not: each already holds those before it, so only the last one counts.
"""

import numpy as np
import pandas as pd

from epiteach.data import places, running_totals, vocabulary
from epiteach.data.messages import LINE_LIST, quoted_list, warn, words
from epiteach.data.numerals import distinct, is_number
from epiteach.data.periods import label, labels
from epiteach.data.table_layouts import Reports

_OR_COMBINE = "Or pass combine=True to add them up."
_COMBINE_WITH_CARE = (
    "Use `combine` only if the rows are different places or groups, because one place's running "
    "totals must not be added up."
)
_MAX_LABELS_SEARCHED = 5000


def one_for_each_time(reports: Reports, *, cumulative: bool, combine: bool) -> pd.Series:
    """One count for each time, or an error that says how to get one."""
    if cumulative:
        return _one_total_for_each_time(reports, combine=combine)
    return _one_count_for_each_time(reports, combine=combine)


def _one_count_for_each_time(reports: Reports, *, combine: bool) -> pd.Series:
    """The user takes the counts for new cases, so check that they are not running totals."""
    first_reports = reports.take(slice(places.ROWS_JUDGED))
    place_columns = running_totals.place_columns_of(first_reports)
    look_cumulative = running_totals.repeats_look_cumulative(first_reports, place_columns)
    cumulative_advice = (
        f"Column {reports.counts.name!r} hardly ever falls from one row to the next, so it seems "
        "to hold running totals. If so, pass cumulative=True, and the last total of each time "
        "will be used."
    )
    if combine:
        if look_cumulative:
            warn(f"Rows that share a time were added up. {cumulative_advice}")
        return _added_up(reports)

    # Editions of one total look like separate places, until their column is left out.
    edition = running_totals.edition_column(first_reports, place_columns)
    if edition is not None and not look_cumulative:
        other_columns = [j for j in place_columns if j != edition]
        look_cumulative = running_totals.repeats_look_cumulative(first_reports, other_columns)
    if look_cumulative:
        raise ValueError(
            f"{_describe_repeat(_first_repeat(reports))}. {cumulative_advice} If they are new "
            "cases, use `combine` to add them up."
        )
    raise _repeat_error(reports, advice=f"{_OR_COMBINE} {LINE_LIST}")


def _one_total_for_each_time(reports: Reports, *, combine: bool) -> pd.Series:
    """Keep each place's last running total of each time, and then add up the places if asked."""
    place_columns = running_totals.place_columns_of(reports)
    reports, a_place_still_repeats = running_totals.last_totals(reports, place_columns)
    if not reports.counts.index.has_duplicates:
        return reports.counts

    first_reports = reports.take(slice(places.ROWS_JUDGED))
    edition = running_totals.edition_column(first_reports, place_columns)
    surely_different_places = edition is None and not a_place_still_repeats
    if not combine:
        advice = _OR_COMBINE if surely_different_places else _COMBINE_WITH_CARE
        # Choosing by another column, such as a row's number, would leave a single total.
        useful_columns = place_columns + running_totals.clock_columns_of(reports)
        raise _repeat_error(reports._replace(labels=useful_columns), advice, edition)
    if not surely_different_places:
        warn(
            "Running totals that share a time were added up, but some may be one place's totals "
            "at different moments. Then its cases are counted twice. If so, keep only the last "
            "total of each time, by selecting rows with `where` or deleting the others."
        )
    return _added_up(reports)


def _first_repeat(reports: Reports) -> Reports:
    """The reports of the first time that is repeated."""
    times = reports.counts.index
    repeated_time = times[times.duplicated()][0]
    return reports.take(times == repeated_time)


def _describe_repeat(repeat: Reports) -> str:
    return f"There are {len(repeat.counts)} rows for {label(repeat.counts.index[0])}"


def _repeat_error(reports: Reports, advice: str, edition: int | None = None) -> ValueError:
    """Explain which columns tell apart the rows that share a time, and end with `advice`.

    `edition` is the column, if any, that tells editions of one running total apart.
    """
    repeat = _first_repeat(reports)
    table = repeat.table.take(repeat.origin)
    values_by_column = {j: _different_values(table.cells[:, j]) for j in repeat.labels}
    varying = [j for j in repeat.labels if len(values_by_column[j]) > 1]
    if not varying:
        rows = ", ".join(map(str, table.rows[:5]))
        return ValueError(
            f"{_describe_repeat(repeat)} (rows {rows}), and no other column tells them apart. "
            f"Delete or correct the repeat. {advice}"
        )

    ranked = _best_columns_to_choose_by(varying, values_by_column)
    if edition is not None and edition in varying:
        # The edition with the largest total is the latest.
        column = edition
        latest_row = np.nan_to_num(repeat.counts.to_numpy()).argmax()
        example = table.cells[latest_row, edition].strip()
    else:
        column = ranked[0]
        example = values_by_column[column][0]

    name = table.names[column]
    told_apart = f"told apart by column {name!r} ({quoted_list(values_by_column[column], most=6)})"
    other_names = [table.names[j] for j in ranked if j != column]
    if other_names:
        told_apart += f" and by {quoted_list(other_names, most=4)}"
    return ValueError(
        f"{_describe_repeat(repeat)}, {told_apart}. "
        f"Choose one with where={{{name!r}: {example!r}}}. {advice}"
    )


def _different_values(cells: np.ndarray) -> list[str]:
    _, texts = distinct(cells)
    return list(dict.fromkeys(texts))  # cells that differ only in padding give the same text


def _best_columns_to_choose_by(
    columns: list[int], values_by_column: dict[int, list[str]]
) -> list[int]:
    """Rank columns, the best first. Columns of numbers are offered only if there is no other."""

    def holds_words(column: int) -> bool:
        return any(text and not is_number(text) for text in values_by_column[column])

    def rank(column: int) -> tuple[bool, int, bool]:
        """Prefer a column that is never blank, then one with more values, then names to codes."""
        values = values_by_column[column]
        has_blank = "" in values
        holds_codes = values[0].isupper()
        return has_blank, -len(values), holds_codes

    with_words = [j for j in columns if holds_words(j)]
    return sorted(with_words or columns, key=rank)


def _added_up(reports: Reports) -> pd.Series:
    """Sum the reports of each time. A sum with a blank part is unknown, not smaller."""
    by_time = reports.counts.groupby(level=0)
    totals = by_time.sum()
    row_counts = by_time.size()
    filled_counts = by_time.count()

    complete = filled_counts == row_counts
    partly_blank = ~complete & (filled_counts > 0)
    if partly_blank.any():
        warn(
            f"Some of the rows to be added are blank on {labels(totals.index[partly_blank])}, so "
            "those sums are missing. Use `where` to leave out rows that are always blank."
        )
    if (reports.counts == 1).all():  # each row is one case, so the checks below do not apply
        return totals

    if row_counts.nunique() > 1:
        warn(
            f"The sums are of {row_counts.min()} to {row_counts.max()} rows (fewest on "
            f"{label(row_counts.idxmin())}). If an absent row is not a zero, some are too low. "
            f"{LINE_LIST}"
        )
    _warn_of_total_among_parts(reports, totals, by_time.max(), row_counts)
    return totals.where(complete)


def _warn_of_total_among_parts(
    reports: Reports, totals: pd.Series, largest: pd.Series, row_counts: pd.Series
) -> None:
    """Warn if one row of each time seems to be the total of the others.

    The three series give each time's sum, its largest count and its number of rows.
    """
    # A row that is the total of the others is exactly half of the sum of all. With only two rows,
    # or with small counts, that often happens by chance.
    informative = (row_counts > 2) & (totals > 10)
    is_half = 2 * largest == totals
    usually_half = informative.sum() > 1 and is_half[informative].mean() > 0.8

    total_label = _label_of_total(reports, largest)
    if usually_half or total_label:
        which = f" ({total_label!r})" if total_label else ""
        warn(
            f"One of the rows added{which} looks like the total of the others, so cases are "
            "counted twice. Select either the total or its parts with `where`."
        )


def _label_of_total(reports: Reports, largest: pd.Series) -> str | None:
    """A label such as "World" whose rows are nearly always the `largest` of their time.

    A total is seldom less than one of its parts, whereas a place called All Saints may be.
    """
    for column in reports.labels:
        codes, texts = distinct(reports.table.cells[:, column])
        if not 1 < len(texts) < _MAX_LABELS_SEARCHED:
            continue
        for code, text in enumerate(texts):
            if not _names_total(text):
                continue
            counts = reports.counts[codes[reports.origin] == code]
            is_exceeded = counts.to_numpy() < largest[counts.index].to_numpy()
            if len(counts) > 0 and is_exceeded.mean() < 0.2:
                return text
    return None


def _names_total(text: str) -> bool:
    """True of a short label such as "World" or "All ages"."""
    label_words = words(text)
    return bool(label_words & vocabulary.EVERYONE) and len(label_words) <= 2
