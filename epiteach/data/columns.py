"""Choose the column of times, or ask which it is."""

from collections.abc import Sequence

from epiteach.data.column_clues import counts_in_ones, goes_in_order, holds_years
from epiteach.data.messages import quoted_list, warn
from epiteach.data.numerals import is_number
from epiteach.data.selection import as_list
from epiteach.data.table import Table
from epiteach.data.time_candidates import Choice, TimeCandidates
from epiteach.data.time_column import ReadOptions


def time_columns(table: Table, time: str | Sequence[str] | None, options: ReadOptions) -> list[int]:
    """The column of times, or the columns of a date's parts. The list is empty if there is none."""
    if time is not None:
        return [table.position(name) for name in as_list(time)]

    candidates = TimeCandidates(table, options)
    # From the most exact kind to the least. The first kind that the table has is used.
    kinds_of_time = [
        candidates.times_for_given_year,  # 31/03, if the user passed `year`
        candidates.full_dates,  # 2020-03-31, 31/03/2020 or Mar 2020
        candidates.serial_dates,  # 43921 or 20200331, under "date"
        candidates.year_month_and_day,  # 2020 | 3 | 31
        candidates.weeks_with_years,  # 2020-W14, or 202014 under "week"
        candidates.year_and_week,  # 2020 | 14
        candidates.weeks_or_months_with_years,  # 2020-03
        candidates.day_numbers,  # Day 5, or 5 under "day"
        candidates.year_and_month,  # 2020 | 3
        candidates.week_numbers,  # Week 14, or 14 under "week"
        candidates.month_numbers,  # 3 under "month"
        candidates.constant_or_yearless_dates,  # 2020-03-31 in every row, or 31 Mar
        candidates.year_and_loose_week,  # 2020 | Woche 14
        candidates.other_calendar_numbers,  # 5 under "date", or 2020 under "year"
        candidates.loose_dates,  # 03-31, or 2020-03-02/2020-03-08
        candidates.loose_days_or_weeks,  # Woche 14
        candidates.month_names,  # March
    ]
    for find_choices in kinds_of_time:
        choices = find_choices()
        if choices:
            return _choose(choices, candidates)
    return []


def _choose(choices: list[Choice], candidates: TimeCandidates) -> Choice:
    """The only choice, or an error that lists the columns if there are several."""
    if not candidates.options.linelist:
        choices = _with_counting_columns(choices, candidates.samples)
    names = candidates.names
    offered = [j for choice in choices for j in choice]

    # Dates that are written less exactly may still be the ones that matter.
    other_dates = candidates.yearless_columns
    if candidates.options.linelist:
        other_dates = other_dates + candidates.serial_columns
    passed_over = [names[j] for j in other_dates if j not in offered]

    if len(choices) > 1:
        possible = passed_over + [names[j] for j in offered]
        raise ValueError(
            f"Several columns could be the time: {quoted_list(dict.fromkeys(possible))}. "
            "Choose with time=..."
        )
    chosen = choices[0]
    if passed_over and chosen[0] in candidates.full_date_columns:
        warn(
            f"The times were read from column {names[chosen[0]]!r}, but there are "
            f"other dates in {quoted_list(passed_over)}. Choose with time=..."
        )
    return chosen


def _with_counting_columns(choices: list[Choice], samples: list[list[str]]) -> list[Choice]:
    """If the choices are plain numbers and in doubt, also offer every column that counts in ones.

    Plain numbers were chosen by their heading alone, and a heading such as "ill this week"
    misleads. The real times may be under a heading in a language that the reader does not know.
    """
    if any(len(choice) > 1 for choice in choices):
        return choices
    offered = [choice[0] for choice in choices]
    if not all(is_number(samples[j][0]) for j in offered):
        return choices
    if len(offered) == 1 and goes_in_order(samples[offered[0]]):
        return choices

    counting = [j for j, sample in enumerate(samples) if counts_in_ones(sample)]
    if not counting:
        return choices
    years = [j for j, sample in enumerate(samples) if holds_years(sample)]
    return [[j] for j in dict.fromkeys(years + counting + offered)]
