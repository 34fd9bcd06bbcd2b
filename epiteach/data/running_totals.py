"""Recognise one place's running totals among rows that share a time, and put them in order."""

import numpy as np
import pandas as pd

from epiteach.data import places, time_of_day, vocabulary
from epiteach.data.linelist import names_counts
from epiteach.data.messages import warn, words
from epiteach.data.new_cases import looks_cumulative
from epiteach.data.periods import day_numbers, labels
from epiteach.data.table_layouts import Reports


def place_columns_of(reports: Reports) -> list[int]:
    """The columns that say which place or group a report is of."""
    clocks = clock_columns_of(reports)
    others = [j for j in reports.labels if j not in clocks]
    days = day_numbers(reports.counts.index[: places.ROWS_JUDGED])
    return places.place_columns(reports.table, others, reports.origin, days)


def clock_columns_of(reports: Reports) -> list[int]:
    """The columns that say when a report was issued."""
    top = reports.table.take(slice(200))
    return [j for j in reports.labels if time_of_day.is_clock(top.names[j], top.sample(j))]


def _by_series(reports: Reports, columns: list[int]) -> pd.DataFrame:
    """The series, day and count of each report. The index is its position among the reports."""
    used, origin = reports.table, reports.origin
    if origin[-1] + 1 < len(used.rows):  # only the first reports are being judged
        used = used.take(slice(origin[-1] + 1))
    series = places.series_numbers(used, columns)[origin]
    days = day_numbers(reports.counts.index)
    return pd.DataFrame({"series": series, "day": days, "count": reports.counts.to_numpy()})


def _moments(reports: Reports) -> pd.Series:
    """Rank the reports by the time of day in their own times, and then by any clock beside them."""
    clocks = [reports.written_times]
    clocks += [reports.table.cells[reports.origin, j] for j in clock_columns_of(reports)]
    readings = pd.DataFrame(dict(enumerate(map(time_of_day.moments, clocks))))
    return readings.groupby(list(readings), dropna=False).ngroup()


def _in_order_of_issue(reports: Reports, rows: pd.DataFrame) -> pd.DataFrame:
    """Sort each series by day and moment, and add each count's change from the one before.

    Where no clock tells, the larger count is taken to be the later, as a running total's is.
    """
    rows = rows.assign(moment=_moments(reports))
    rows = rows.dropna(subset="count").sort_values(["series", "day", "moment", "count"])
    return rows.assign(change=rows.groupby("series")["count"].diff())


def last_totals(reports: Reports, columns: list[int]) -> tuple[Reports, bool]:
    """Keep each place's last total of a day, if its rows are one running total.

    `columns` tell the places apart. Also returns whether some place still has a day twice.
    """
    rows = _by_series(reports, columns)
    if not rows.duplicated(["series", "day"]).any():
        return reports, False
    ordered = _in_order_of_issue(reports, rows)
    one_total = ordered["series"].map(_is_one_total(ordered))
    one_total &= ~ordered["series"].isin(_series_with_other_labels(reports, ordered))
    superseded = one_total & ordered.duplicated(["series", "day"], keep="last")
    unclocked = superseded & ordered.duplicated(["series", "day", "moment"], keep="last")
    if unclocked.any():
        times = reports.counts.index[ordered.index[unclocked]].unique()
        warn(
            f"There is more than one running total for {labels(times)}, and nothing says which "
            "came last. The largest was used. If they are for different places, add a column "
            "that names the place."
        )
    # A blank at one hour loses nothing if the same total was given at another.
    day_has_total = rows.groupby(["series", "day"])["count"].transform("count") > 0
    climbs = rows["series"].isin(ordered.loc[one_total, "series"])
    clocked = _moments(reports).groupby([rows["series"], rows["day"]]).transform("nunique") > 1
    spare_blanks = rows.index[rows["count"].isna() & day_has_total & climbs & clocked]
    dropped = spare_blanks.union(ordered.index[superseded])
    kept = rows.drop(index=dropped)
    still_repeated = bool(kept.duplicated(["series", "day"]).any())
    return reports.take(kept.index.to_numpy()), still_repeated


def _series_with_other_labels(reports: Reports, ordered: pd.DataFrame) -> pd.Series:
    """The series in which rows of one moment differ in some label, and so may be two places."""
    same_moment = ["series", "day", "moment"]
    tied = ordered[ordered.duplicated(same_moment, keep=False)]
    columns = [j for j in reports.labels if not names_counts(reports.table.names[j])]
    labelled = places.series_numbers(reports.table.take(reports.origin[tied.index]), columns)
    variants = tied.assign(labelled=labelled).drop_duplicates([*same_moment, "labelled"])
    return variants.loc[variants.duplicated(same_moment), "series"]


def _is_one_total(ordered: pd.DataFrame) -> pd.Series:
    """For each series, whether its rows climb as one running total does, bar small corrections.

    The totals of two places would zigzag.
    """
    change = ordered["change"].fillna(ordered["count"])
    sums = pd.DataFrame(
        {
            "risen": change.clip(lower=0),
            "fallen": -change.clip(upper=0),
            "rises": change > 0,
            "falls": change < 0,
            "unclocked": ordered.duplicated(["series", "day", "moment"]),
        }
    )
    sums = sums.groupby(ordered["series"]).sum()
    falls_little = sums["fallen"] <= sums["risen"] / 5
    falls_seldom = sums["falls"] <= sums["rises"] / 9
    return falls_little & (falls_seldom | (sums["unclocked"] == 0))


def _series_with_repeats(reports: Reports, columns: list[int]) -> pd.DataFrame | None:
    """The rows of those series that have a day twice, in order, or None if no series has."""
    rows = _by_series(reports, columns)
    repeating = rows.loc[rows.duplicated(["series", "day"]), "series"]
    if repeating.empty:
        return None
    return _in_order_of_issue(reports, rows[rows["series"].isin(repeating)])


def repeats_look_cumulative(reports: Reports, columns: list[int]) -> bool:
    """Whether rows that share a time and agree in `columns` climb as running totals do."""
    ordered = _series_with_repeats(reports, columns)
    if ordered is None or ordered["day"].nunique() < 2:
        return False
    # Sorting by size makes any counts rise within a day, so the step between days must tell.
    new_day = ordered["day"].diff() != 0
    between_days = ordered.loc[new_day, "change"]
    seldom_falls = np.sum(between_days < 0) <= np.sum(between_days > 0) / 5
    return bool(seldom_falls) and looks_cumulative(ordered["change"], str(reports.counts.name))


def edition_column(reports: Reports, columns: list[int]) -> int | None:
    """A column that seems to tell editions of one total apart, such as "early" and "late"."""
    for column in columns:
        name = reports.table.names[column]
        if places.names_groups(name):
            continue
        ordered = _series_with_repeats(reports, [j for j in columns if j != column])
        if ordered is None:
            continue
        if words(name) & vocabulary.EDITIONS:
            return column
        climbs = ordered["day"].nunique() > 1 and not np.any(ordered["change"] < 0)
        if climbs or (ordered["day"].nunique() > 4 and _is_one_total(ordered).all()):
            return column
    return None
