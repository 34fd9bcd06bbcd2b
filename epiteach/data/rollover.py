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
    """Place rows, given in the file's order, in their years. `series` numbers their places."""
    blocks = np.split(positions, _block_starts(series))
    placed = [_within_block(block, linelist=linelist) for block in blocks]
    starts = np.array(
        [block[own.years == 0].min() for block, own in zip(blocks, placed, strict=True)]
    )
    # A place whose rows start in January may have joined after the others' new year.
    empty_before = _empty_days_before(starts, positions)
    earliest = starts[empty_before.argmax()]
    years = [own.years + (start < earliest) for own, start in zip(placed, starts, strict=True)]
    start_is_clear = np.ptp(starts) == 0 or empty_before.max() >= _CLEAR_BREAK
    certain = start_is_clear and all(own.certain for own in placed)
    return Rollover(np.concatenate(years), bool(certain))


def _block_starts(series: np.ndarray | None) -> np.ndarray:
    """The rows at which one place has ended and another begins, so that time starts again."""
    if series is None:
        return np.array([], dtype=int)
    _, first_rows = np.unique(series, return_index=True)
    _, rows_from_end = np.unique(series[::-1], return_index=True)
    after_last_rows = len(series) - rows_from_end
    return np.intersect1d(first_rows, after_last_rows)


def _within_block(positions: np.ndarray, *, linelist: bool) -> Rollover:
    """Follow the order of the rows if they have one, and otherwise look for a break."""
    steps = np.diff(positions)
    shortest = (steps + _HALF_YEAR) % _YEAR - _HALF_YEAR  # each step, the short way round
    direction = -1 if np.sum(shortest < 0) > np.sum(shortest > 0) else 1
    onward = (direction * steps) % _YEAR
    long_gaps = np.sum(onward > _HALF_YEAR)
    # A table of counts may skip most of a year. In a line list that is more likely disorder.
    gaps_allowed = 0 if linelist else np.count_nonzero(onward) // 3
    if long_gaps <= gaps_allowed and np.all(onward <= _LONGEST_GAP):
        days = np.cumsum([positions[0], *(direction * onward)])
    elif np.all(np.abs(shortest) <= _NEARBY):
        days = np.cumsum([positions[0], *shortest])
        long_gaps = 0
    else:
        return _from_longest_break(positions)
    years = days // _YEAR - days.min() // _YEAR
    # A line list that is sorted by ward would also seem to go round the year again and again.
    may_be_sorted_otherwise = linelist and np.ptp(days) >= _YEAR
    return Rollover(years, certain=not (long_gaps or may_be_sorted_otherwise))


def _from_longest_break(positions: np.ndarray) -> Rollover:
    """Rows in no order are taken to cover less than a year."""
    occupied = np.unique(positions)
    empty_before = _empty_days_before(occupied, positions)
    has_break = empty_before.max() >= _CLEAR_BREAK
    start = occupied[empty_before.argmax()] if has_break else occupied[0]
    years = (positions < start).astype(int)
    return Rollover(years, certain=bool(empty_before.max() > _HALF_YEAR))


def _empty_days_before(starts: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """How long before each of `starts` the last row lies, going round the calendar."""
    occupied = np.unique(positions)
    gaps = np.diff(occupied, prepend=occupied[-1] - _YEAR)
    return gaps[np.searchsorted(occupied, starts)]
