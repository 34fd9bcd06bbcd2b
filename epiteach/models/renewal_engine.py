"""A renewal model as inference sees it: the `Engine` and `Dynamics` of `protocol.py`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from epiteach.data.periods import label
from epiteach.engine.description import (
    ProblemDescription,
    RenewalDescription,
    Timeline,
    Unknowns,
)
from epiteach.engine.renewal_likelihood import RenewalLikelihood, renew_runs, start_runs
from epiteach.engine.renewal_target import RenewalTarget, SmoothRenewalTarget
from epiteach.models import timeline
from epiteach.models.expression import Expression
from epiteach.models.protocol import Dynamics, Known
from epiteach.models.start import Start
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import warn_user

NOT_RANDOM = (
    "A renewal model's infections are not random, so it has no use for a particle filter or a "
    "random method. Fit it with et.fit, and leave out method=."
)
ALL_ZERO = (
    "Every count is zero or missing, so the counts say nothing about Rt. Check that you have the "
    "right column and the right dates."
)
MOST_INFECTIONS = 1e12  # in a day. With no limit, one wild run would leave no report to draw


@dataclass(frozen=True, eq=False)
class RenewalEngine:
    """Runs a renewal model on a problem's days. `protocol.Engine` describes its methods.

    It is its own `Dynamics`, because it has only one method.
    """

    formula: Expression  # for Rt
    renewal: RenewalDescription
    start: Start
    problem: ProblemDescription
    times: pd.Index  # of the days, from day 0

    advice = ""

    @property
    def _line(self) -> Timeline:
        assert self.problem.daily is not None
        return self.problem.daily.line

    def dynamics(self, method: str, dt: float | None) -> Dynamics:
        _check_method(method)
        return self

    def run(
        self, values: np.ndarray, rows: range, past: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        weights = self.renewal.weights
        days = range(max(rows.start, 1), rows.stop)  # day 0 is given, and not renewed
        rt = self._checked_rt(values, days)
        if past is None:
            self._check_same_day(rt[:, :1], days)
            so_far = np.empty((len(values), len(weights)))
            start_runs(self._on_day_0(values), rt[:, 0].copy(), weights, so_far)
        else:
            so_far = np.hstack([self.before_start(past, len(weights)), past])[..., 0]

        # A walk may wander so high that there is no solution. `_limit` then deals with that run.
        rt[rt * weights[0] >= 1] = np.nan
        infections = np.hstack([so_far, np.empty_like(rt)])
        renew_runs(rt, weights, infections, np.empty(len(days)))
        self._limit(infections[:, -len(days) :], days)
        return infections[:, -len(rows) :, np.newaxis]

    def before_start(self, states: np.ndarray, days: int) -> np.ndarray:
        # Day 1 goes on with the growth of the days before it, so it shows what that growth was.
        day_0 = states[:, :1]
        day_1 = states[:, 1:2]
        one_day_back = np.divide(day_0, day_1, out=np.zeros_like(day_0), where=day_1 > 0)
        days_back = np.arange(days, 0, -1)
        with np.errstate(over="ignore"):
            earlier = day_0 * one_day_back ** days_back[:, np.newaxis]

        # A steep fall, followed back over a long delay, leads to absurd numbers too.
        runs_too_large = (earlier > MOST_INFECTIONS).any(axis=(1, 2)).sum()
        if runs_too_large:
            warn_user(
                f"In {runs_too_large:,} of {len(states):,} runs, the first day's Rt is so low that "
                f"infections must have been above {MOST_INFECTIONS:.0e} a day before the start. "
                "They are taken as that number. Use quantiles of the runs, or a narrower prior."
            )
        return np.minimum(earlier, MOST_INFECTIONS)

    def _on_day_0(self, values: np.ndarray) -> np.ndarray:
        inputs = timeline.inputs_at_start(self.problem.names, values, self._line)
        (infections,) = self.start.state(inputs).values()
        return np.broadcast_to(infections, len(values)).copy()

    def _checked_rt(self, values: np.ndarray, days: range) -> np.ndarray:
        """Rt by (run, day), or an error that says why it cannot be a reproduction number."""
        line = self._line
        edges = line.reports[days.start + 1 : days.stop + 1]
        inputs = timeline.inputs_at(self.problem.names, values, line, edges)
        if np.isnan(inputs.get("N", 0.0)).any():
            raise ValueError(
                "N has no value, and a renewal model has no compartments to add up. Give it in "
                "fixed=."
            )
        rt = np.broadcast_to(self.formula.evaluate(inputs), (len(values), len(days))).copy()

        is_number = np.isfinite(rt) & (rt >= 0)
        self._insist(is_number, rt, days, "but it must be a finite number, zero or more.")
        if days.start == 1:
            reason = "but the first day's must be above zero. It sets the growth before the start."
            self._insist(rt[:, :1] > 0, rt, days, reason)
        return rt

    def _check_same_day(self, rt: np.ndarray, days: range) -> None:
        same_day = self.renewal.weights[0]
        reason = (
            f"and {same_day:.1%} of the generation interval is at lag 0. So that day's infections "
            "would cause each other without end. Narrow the priors, or use a longer interval."
        )
        self._insist(rt * same_day < 1, rt, days, reason)

    def _insist(self, is_valid: np.ndarray, rt: np.ndarray, days: range, reason: str) -> None:
        if not is_valid.all():
            run, column = np.argwhere(~is_valid)[0]
            when = label(self.times[days[column]])
            raise self.formula.error(f"is {rt[run, column]:g} on {when}, {reason}")

    def _limit(self, infections: np.ndarray, days: range) -> None:
        """Lower any absurd numbers in place, with a warning."""
        is_too_large = ~(infections < MOST_INFECTIONS)  # written so that NaN is too large
        if not is_too_large.any():
            return
        infections[is_too_large] = MOST_INFECTIONS
        runs = is_too_large.any(axis=1).sum()
        when = label(self.times[days[int(is_too_large.any(axis=0).argmax())]])
        warn_user(
            f"In {runs:,} of {len(infections):,} runs, infections pass {MOST_INFECTIONS:.0e} a "
            f"day, first on {when}, and are shown as that number. A renewal model never runs out "
            "of people, so it grows for as long as Rt is above 1. Use quantiles of the runs, and "
            "not their mean."
        )

    def check_start(self, values: np.ndarray, method: str) -> None:
        _check_method(method)
        by_run = np.atleast_2d(values)
        self._on_day_0(by_run)  # which refuses a negative start
        days = range(1, len(self.times))
        self._check_same_day(self._checked_rt(by_run, days), days)

    def solve(self, values: np.ndarray, notes: dict[str, Any]) -> pd.DataFrame:
        rows = range(len(self.times))
        states = self.run(values[np.newaxis], rows, past=None, rng=np.random.default_rng(0))
        table = pd.DataFrame(states[0], self.times.rename("time"), self.problem.model.states)
        table.attrs.update(notes)
        return table

    def r0(self, known: Known) -> NoReturn:
        raise ValueError(
            "A renewal model has no R0, because it does not know who is immune. Its predictions "
            'have the column "Rt".'
        )

    def rt(self, known: Known) -> Numeric:
        return self.formula.evaluate(known)

    def likelihood(self) -> Callable[[np.ndarray], float]:
        return RenewalLikelihood.of(self.renewal, self.problem, with_gradient=False).log_at

    def target(
        self, unknowns: Unknowns, transform: bool = True, near: Sequence[np.ndarray] = ()
    ) -> RenewalTarget:
        check_some_cases(self.problem.y)
        return RenewalTarget(self.renewal, self.problem, unknowns, transform)

    def smooth_targets(
        self, unknowns: Unknowns, near: Sequence[np.ndarray] = ()
    ) -> Iterator[SmoothRenewalTarget]:
        check_some_cases(self.problem.y)
        yield SmoothRenewalTarget(self.renewal, self.problem, unknowns)

    def check_filter(self) -> NoReturn:
        raise ValueError(NOT_RANDOM)

    def particles(
        self, values: np.ndarray, method: str, dt: float, generators: np.ndarray
    ) -> NoReturn:
        self.check_filter()


def _check_method(method: str) -> None:
    if method != "ode":  # which is the name of every model's deterministic method
        raise ValueError(NOT_RANDOM)


def check_some_cases(counts: np.ndarray) -> None:
    """Refuse to estimate Rt from counts that are all zero or missing."""
    if not np.nan_to_num(counts).any():
        raise ValueError(ALL_ZERO)
