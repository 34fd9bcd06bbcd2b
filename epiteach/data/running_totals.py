"""Recognise one place's running totals among rows that share a time, and put them in order.

The work is done on a DataFrame with a row for each report. Its index is the report's position in
`Reports.counts`, and its columns are:

    series   a number for the report's place or group
    day      its time, as a day number
    count    its count
    moment   a rank that is larger if the report was issued later in its day
    change   its count, less the previous count of its series

`_by_series` makes the first three columns, and `_in_order_of_issue` adds the last two.
"""

import numpy as np
import pandas as pd

from epiteach.data import places, time_of_day, vocabulary
from epiteach.data.linelist import names_counts
from epiteach.data.messages import warn, words
from epiteach.data.new_cases import looks_cumulative
from epiteach.data.periods import day_numbers, labels
from epiteach.data.table_layouts import Reports

_SAME_DAY = ["series", "day"]
_SAME_MOMENT = ["series", "day", "moment"]
_ROWS_SEARCHED_FOR_CLOCKS = 200


def place_columns_of(reports: Reports) -> list[int]:
    """The columns that say which place or group a report is of."""
    clocks = clock_columns_of(reports)
    others = [j for j in reports.labels if j not in clocks]
    days = day_numbers(reports.counts.index[: places.ROWS_JUDGED])
    return places.place_columns(reports.table, others, reports.origin, days)


def clock_columns_of(reports: Reports) -> list[int]:
    """The columns that say when a report was issued."""
    top = reports.table.take(slice(_ROWS_SEARCHED_FOR_CLOCKS))
    return [j for j in reports.labels if time_of_day.is_clock(top.names[j], top.sample(j))]


def last_totals(reports: Reports, place_columns: list[int]) -> tuple[Reports, bool]:
    """Keep only the last total of each day, for each place whose rows are one running total.

    Returns the reports that are kept, and whether some place still has two rows for one day.
    """
    rows = _by_series(reports, place_columns)
    if not rows.duplicated(_SAME_DAY).any():
        return reports, False

    ordered = _in_order_of_issue(reports, rows)
    climbs = ordered["series"].map(_climbs_as_one_total(ordered))
    may_be_two_places = ordered["series"].isin(_series_with_other_labels(reports, ordered))
    in_one_total = climbs & ~may_be_two_places

    superseded = in_one_total & ordered.duplicated(_SAME_DAY, keep="last")
    superseded_by_size = superseded & ordered.duplicated(_SAME_MOMENT, keep="last")
    if superseded_by_size.any():
        times = reports.counts.index[ordered.index[superseded_by_size]].unique()
        warn(
            f"There is more than one running total for {labels(times)}, and nothing says which "
            "came last. The largest was used. If they are for different places, add a column "
            "that names the place."
        )

    spare_blanks = _spare_blanks(reports, rows, ordered.loc[in_one_total, "series"])
    kept = rows.drop(index=spare_blanks.union(ordered.index[superseded]))
    still_repeated = bool(kept.duplicated(_SAME_DAY).any())
    return reports.take(kept.index.to_numpy()), still_repeated


def repeats_look_cumulative(reports: Reports, place_columns: list[int]) -> bool:
    """Whether the rows of one place that share a time climb as running totals do."""
    ordered = _series_with_repeats(reports, place_columns)
    if ordered is None or ordered["day"].nunique() < 2:
        return False
    # Sorting by size makes any counts rise within a day, so look at the changes between days.
    is_first_of_day = ordered["day"].diff() != 0
    between_days = ordered.loc[is_first_of_day, "change"]
    falls = np.sum(between_days < 0)
    rises = np.sum(between_days > 0)
    if falls > rises / 5:
        return False
    return looks_cumulative(ordered["change"], str(reports.counts.name))


def edition_column(reports: Reports, place_columns: list[int]) -> int | None:
    """The column that seems to tell apart editions of one total, such as "early" and "late".

    It passed for a column of places. But if it is ignored, its rows join into one running total.
    """
    for column in place_columns:
        name = reports.table.names[column]
        if places.names_groups(name):
            continue
        other_columns = [j for j in place_columns if j != column]
        joined = _series_with_repeats(reports, other_columns)
        if joined is None:
            continue
        if words(name) & vocabulary.EDITIONS:
            return column

        day_count = joined["day"].nunique()
        never_falls = not np.any(joined["change"] < 0)
        if day_count > 1 and never_falls:
            return column
        # It takes more days to tell corrections from the alternating totals of two places.
        if day_count > 4 and _climbs_as_one_total(joined).all():
            return column
    return None


def _by_series(reports: Reports, place_columns: list[int]) -> pd.DataFrame:
    """The series, day and count of each report."""
    table = reports.table
    rows_used = reports.origin[-1] + 1
    if rows_used < len(table.rows):  # only the first reports are being judged
        table = table.take(slice(rows_used))
    return pd.DataFrame(
        {
            "series": places.series_numbers(table, place_columns)[reports.origin],
            "day": day_numbers(reports.counts.index),
            "count": reports.counts.to_numpy(),
        }
    )


def _in_order_of_issue(reports: Reports, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the blanks, sort each series by day and moment, and add the changes of the counts.

    Of two counts with the same moment, the larger is taken to be the later, as in a running total.
    """
    with_moments = rows.assign(moment=_moments(reports)).dropna(subset="count")
    ordered = with_moments.sort_values([*_SAME_MOMENT, "count"])
    changes = ordered.groupby("series")["count"].diff()
    return ordered.assign(change=changes)


def _moments(reports: Reports) -> pd.Series:
    """Rank the reports by the time of day in their own times, and then by any clock beside them."""
    clocks = [reports.written_times]
    for j in clock_columns_of(reports):
        clocks.append(reports.table.cells[reports.origin, j])
    readings = pd.DataFrame({k: time_of_day.moments(clock) for k, clock in enumerate(clocks)})
    # Groups are numbered in sorted order, so the number of a report's group is its rank.
    return readings.groupby(list(readings.columns), dropna=False).ngroup()


def _series_with_repeats(reports: Reports, place_columns: list[int]) -> pd.DataFrame | None:
    """The rows of those series that have a day twice, in order, or None if no series has."""
    rows = _by_series(reports, place_columns)
    repeating = rows.loc[rows.duplicated(_SAME_DAY), "series"]
    if repeating.empty:
        return None
    return _in_order_of_issue(reports, rows[rows["series"].isin(repeating)])


def _climbs_as_one_total(ordered: pd.DataFrame) -> pd.Series:
    """For each series, whether it climbs as one running total does, apart from small corrections.

    The totals of two places, mixed together, would go up and down.
    """
    change = ordered["change"].fillna(ordered["count"])  # the first count is a rise from zero
    of_each_row = pd.DataFrame(
        {
            "amount_risen": change.clip(lower=0),
            "amount_fallen": -change.clip(upper=0),
            "rises": change > 0,
            "falls": change < 0,
            "tied_moments": ordered.duplicated(_SAME_MOMENT),
        }
    )
    sums = of_each_row.groupby(ordered["series"]).sum()
    falls_little = sums["amount_fallen"] <= sums["amount_risen"] / 5
    falls_seldom = sums["falls"] <= sums["rises"] / 9
    clock_gives_order = sums["tied_moments"] == 0
    return falls_little & (falls_seldom | clock_gives_order)


def _series_with_other_labels(reports: Reports, ordered: pd.DataFrame) -> pd.Series:
    """The series in which rows of one moment differ in some label, and so may be two places."""
    tied = ordered[ordered.duplicated(_SAME_MOMENT, keep=False)]
    tied_table = reports.table.take(reports.origin[tied.index])
    label_columns = [j for j in reports.labels if not names_counts(reports.table.names[j])]
    labelled = tied.assign(labels=places.series_numbers(tied_table, label_columns))

    # If a moment still has two rows once identical labels are dropped, its labels differ.
    variants = labelled.drop_duplicates([*_SAME_MOMENT, "labels"])
    return variants.loc[variants.duplicated(_SAME_MOMENT), "series"]


def _spare_blanks(reports: Reports, rows: pd.DataFrame, total_series: pd.Series) -> pd.Index:
    """The blank reports that lose nothing, because the day's total was given at another hour.

    `total_series` holds the series that are each one running total.
    """
    is_blank = rows["count"].isna()
    in_one_total = rows["series"].isin(total_series)
    day_has_total = rows.groupby(_SAME_DAY)["count"].transform("count") > 0
    moments_by_day = _moments(reports).groupby([rows["series"], rows["day"]])
    day_has_other_moments = moments_by_day.transform("nunique") > 1
    return rows.index[is_blank & in_one_total & day_has_total & day_has_other_moments]
