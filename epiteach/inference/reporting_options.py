"""How a flow is reported: late, unevenly over the week, or not yet in full.

These are the arguments `delay`, `weekday` and `complete` of every observation model.
"""

import ast
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.growth.intervals import Interval, delay_weights, weights_as_text
from epiteach.models.parameters import with_formula_spelling
from epiteach.models.templates import joined
from epiteach.sampling.checking import normalised_name, warn_user

Delay: TypeAlias = Interval | ArrayLike

DAYS_IN_WEEK = 7
MOST_WEIGHTS_SHOWN = 5
NO_DELAY = np.ones(1)  # everything is reported at lag 0


class ReportingOptions:
    """The three options, checked. `observe.py` describes them.

    Attributes
    ----------
    delay : ndarray
        The share that is reported at each lag. Without a delay it is `NO_DELAY`.
    weekday_names : list of str
        The seven parameters from Monday on, or none.
    complete : ndarray
        The shares from the last day backwards. It may be empty.
    shown : dict
        The options that were given, as they appear in a message.
    """

    def __init__(
        self,
        delay: Delay | None = None,
        weekday: str | None = None,
        complete: ArrayLike | None = None,
    ) -> None:
        self.shown: dict[str, str] = {}

        self.has_delay = delay is not None
        self.delay = NO_DELAY
        if delay is not None:
            self.delay = delay_weights(delay)
            self.shown["delay"] = _delay_as_text(delay, self.delay)

        self.weekday = None if weekday is None else _read_weekday(weekday)
        self.weekday_names = []
        if self.weekday:
            self.weekday_names = [f"{self.weekday}[{day}]" for day in range(DAYS_IN_WEEK)]
            self.shown["weekday"] = repr(self.weekday)

        self.complete = np.empty(0) if complete is None else _read_shares(complete)
        if len(self.complete):
            self.shown["complete"] = weights_as_text(self.complete)

    @property
    def are_given(self) -> bool:
        """Whether there is any option at all."""
        return bool(self.shown)

    @property
    def texts(self) -> dict[str, str]:
        """The same as `shown`, but with enough of the delay to tell it from another.

        Posteriors store these texts, so they may not be reworded.
        """
        if not self.has_delay:
            return self.shown
        lags = np.arange(len(self.delay))
        mean = lags @ self.delay
        sd = np.sqrt((lags - mean) ** 2 @ self.delay)
        return self.shown | {"delay": f"<mean {mean:.6g}, sd {sd:.6g}, up to {lags[-1]} days>"}

    def share_complete(self, days_before_last: np.ndarray) -> np.ndarray:
        """The share of each day's reports that has arrived. It is 1 after the last day."""
        shares = np.ones(len(days_before_last))
        is_listed = (days_before_last >= 0) & (days_before_last < len(self.complete))
        shares[is_listed] = self.complete[days_before_last[is_listed]]
        return shares

    def weekday_factor(self, day_of_week: str) -> ast.expr:
        """The tree of a day's parameter over the mean of all seven, given the day's covariate."""
        parameters = [ast.Name(name) for name in self.weekday_names]
        today: ast.expr = parameters[-1]
        for day in reversed(range(DAYS_IN_WEEK - 1)):
            is_that_day = ast.Compare(ast.Name(day_of_week), [ast.Eq()], [ast.Constant(day)])
            today = ast.IfExp(is_that_day, parameters[day], today)
        over_mean = ast.BinOp(ast.Constant(DAYS_IN_WEEK), ast.Div(), joined(ast.Add(), parameters))
        return ast.BinOp(today, ast.Mult(), over_mean)


def _delay_as_text(delay: Delay, weights: np.ndarray) -> str:
    if isinstance(delay, Interval):
        return repr(delay)
    if len(weights) <= MOST_WEIGHTS_SHOWN:
        return weights_as_text(weights)
    return f"<{len(weights)} weights>"


def _read_weekday(name: object) -> str:
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(
            f'weekday must be a name for its seven parameters, such as "w", but it is {name!r}. '
            'Give that name a prior, or seven values from Monday on, as in fixed={"w": [...]}.'
        )
    return normalised_name(name)


def _read_shares(complete: ArrayLike) -> np.ndarray:
    meaning = (
        "complete is the share reported so far for the last day, the day before, and so on, as in "
        "[0.1, 0.5, 0.9]."
    )
    if isinstance(complete, pd.Series) and isinstance(complete.index, pd.DatetimeIndex):
        raise ValueError(f"{meaning} Give it as a list in that order, without dates.")
    try:
        shares = np.array(complete, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{meaning} But it is {complete!r}.") from None
    if shares.ndim > 1:
        raise ValueError(f"{meaning} But it has the shape {shares.shape}.")

    is_share = (shares >= 0) & (shares <= 1)
    if not is_share.all():
        raise ValueError(
            f"{meaning} Each share must be between 0 and 1, but one is {shares[~is_share][0]:g}. "
            "If they are percentages, divide them by 100."
        )
    if len(shares) > 1 and shares[0] > shares[-1]:
        warn_user(
            f"{meaning} Yours say that the last day is more complete than an earlier one. If they "
            "run from the oldest day to the newest, reverse them."
        )
    return shares


def weekday_parameters(all_options: Iterable[ReportingOptions]) -> dict[str, list[str]]:
    """For each weekday effect's name, the names of its seven parameters."""
    return {options.weekday: options.weekday_names for options in all_options if options.weekday}


def spread_over_week(
    given: Mapping[str, Any], weekdays: Mapping[str, list[str]], taken: Collection[str] = ()
) -> dict[str, Any]:
    """Values or priors by name, with a weekday effect's moved to the names of its seven days.

    A day keeps anything that is given by its own name, and is passed over if it is `taken`.
    """
    spread = {}
    for name, value in given.items():
        days = weekdays.get(normalised_name(name))
        if days is None:
            spread[name] = value
            continue
        by_day = list(value) if np.ndim(value) > 0 else [value] * DAYS_IN_WEEK
        if len(by_day) != DAYS_IN_WEEK:
            raise ValueError(
                f"{name} is a weekday effect, but it was given {len(by_day)} values. Give seven, "
                "from Monday on, or one for all."
            )
        have_their_own = {*with_formula_spelling(given), *map(normalised_name, taken)}
        if have_their_own.issuperset(days):
            raise ValueError(
                f"{name} is given twice: for the whole week, and for each day, as in {days[0]}. "
                "Remove one or the other."
            )
        for day, own in zip(days, by_day, strict=True):
            if day not in have_their_own:
                spread[day] = own
    return spread
