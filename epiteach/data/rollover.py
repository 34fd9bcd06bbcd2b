"""Work out where a new year begins among times that are written with no year.

A time is given by its *position*: the days from 1 January to it, in a leap year.
"""

from typing import NamedTuple

import numpy as np

_YEAR = 366
_HALF_YEAR = _YEAR // 2
_NEARBY = 92  # days by which a row may be out of order and still be placed by its neighbours
_LONGEST_GAP = 335  # days; a longer step forward is really a small step back
_CLEAR_BREAK = 60  # days with no row, after which a series can be taken to start


class Rollover(NamedTuple):
    """How many years each row lies after the earliest, and whether that is beyond doubt."""

    years: np.ndarray
    certain: bool


def roll_over(positions: np.ndarray, series: np.ndarray | None, *, linelist: bool) -> Rollover:
    """Place rows, given in the file's order, in their years.

    `series` numbers the place of each row. If the file lists one place after another, time starts
    again with each, and so each such *block* of rows is placed by itself.
    """
    blocks = np.split(positions, _block_starts(series))
    rollovers = [_roll_over_block(block, linelist=linelist) for block in blocks]

    first_positions = []
    for block, rollover in zip(blocks, rollovers, strict=True):
        in_first_year = block[rollover.years == 0]
        first_positions.append(in_first_year.min())
    starts = np.array(first_positions)

    # The table begins with the block that starts after the longest break. A block that starts
    # earlier in the calendar is a place that joined after the new year.
    breaks = _break_before(starts, positions)
    table_start = starts[breaks.argmax()]
    years = []
    for rollover, start in zip(rollovers, starts, strict=True):
        years_late = 1 if start < table_start else 0
        years.append(rollover.years + years_late)

    all_start_together = np.ptp(starts) == 0
    start_is_clear = bool(all_start_together or breaks.max() >= _CLEAR_BREAK)
    blocks_are_certain = all(rollover.certain for rollover in rollovers)
    return Rollover(np.concatenate(years), certain=start_is_clear and blocks_are_certain)


def _block_starts(series: np.ndarray | None) -> np.ndarray:
    """The rows that are the first of one place, and come straight after the last of another."""
    if series is None:
        return np.array([], dtype=int)
    _, first_rows = np.unique(series, return_index=True)
    _, last_rows_from_end = np.unique(series[::-1], return_index=True)
    rows_after_last = len(series) - last_rows_from_end
    return np.intersect1d(first_rows, rows_after_last)


def _roll_over_block(positions: np.ndarray, *, linelist: bool) -> Rollover:
    """Follow the order of the rows if they have one, and otherwise look for a break."""
    # Each step from one row to the next, taken the short way round the calendar.
    steps = np.diff(positions)
    short_steps = (steps + _HALF_YEAR) % _YEAR - _HALF_YEAR

    # The same steps, all taken in the direction that most of them have.
    newest_first = np.sum(short_steps < 0) > np.sum(short_steps > 0)
    direction = -1 if newest_first else 1
    gaps = (direction * steps) % _YEAR

    # A table of counts may skip most of a year. In a line list, such a gap more likely means
    # that the rows are out of order.
    long_gaps = int(np.sum(gaps > _HALF_YEAR))
    long_gaps_allowed = 0 if linelist else np.count_nonzero(gaps) // 3

    in_order = long_gaps <= long_gaps_allowed and np.all(gaps <= _LONGEST_GAP)
    nearly_in_order = np.all(np.abs(short_steps) <= _NEARBY)
    if in_order:
        days = np.cumsum([positions[0], *(direction * gaps)])
        certain = long_gaps == 0
    elif nearly_in_order:
        days = np.cumsum([positions[0], *short_steps])
        certain = True
    else:
        return _from_longest_break(positions)

    # A line list that is sorted by ward would also seem to go round the year again and again.
    if linelist and np.ptp(days) >= _YEAR:
        certain = False
    years = days // _YEAR - days.min() // _YEAR
    return Rollover(years, certain)


def _from_longest_break(positions: np.ndarray) -> Rollover:
    """Take rows in no order to cover less than a year, and to start after their longest break."""
    occupied = np.unique(positions)
    breaks = _break_before(occupied, positions)
    has_clear_break = breaks.max() >= _CLEAR_BREAK
    start = occupied[breaks.argmax()] if has_clear_break else occupied[0]
    years = (positions < start).astype(int)
    return Rollover(years, certain=bool(breaks.max() > _HALF_YEAR))


def _break_before(starts: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For each of `starts`, the days since the previous position, going round the calendar."""
    occupied = np.unique(positions)
    last_of_previous_year = occupied[-1] - _YEAR
    gaps = np.diff(occupied, prepend=last_of_previous_year)
    return gaps[np.searchsorted(occupied, starts)]
