"""The particle filter, as the user sees it: run it whole, or a report at a time.

`run` and `step` both come to `_advance`, which has a mover (`movers.py`) run the loop itself:
`sweep`, in `filter_loop.py`. The rest of this file reads the results.
"""

import copy
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.periods import label
from epiteach.engine.draws import generators
from epiteach.inference.filter_loop import trace_path
from epiteach.inference.filter_options import Options
from epiteach.inference.fit_checks import record_of
from epiteach.inference.movers import OwnMover, ProblemMover
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem
from epiteach.inference.reports import appended
from epiteach.inference.state_space import StateSpace
from epiteach.models.parameters import numbers
from epiteach.models.simulating import by_run
from epiteach.sampling.checking import Seed, how_many, warn_user
from epiteach.sampling.fit_record import FitRecord
from epiteach.sampling.progress import progress_bar


def particle_filter(
    problem: Problem | StateSpace,
    theta: Mapping[str, float] | None = None,
    particles: int = 1000,
    dt: float = 1 / 8,
    method: str = "binomial",
    rng: Seed = None,
    *,
    resampling: str = "systematic",
    threshold: float | None = None,
    warn: bool = True,
) -> "ParticleFilter":
    """Run a bootstrap particle filter over all the reports.

    Parameters
    ----------
    problem : Problem or StateSpace
    theta : dict
        Values for the parameters that the problem does not fix.
    particles : int
    dt, method
        As in `Model.simulate`.
    resampling : {"systematic", "stratified", "multinomial", "residual"}
    threshold : float, optional
        Resample only when the ESS is below this share of the particles. By default, always.
    warn : bool
        Give a warning if every particle has zero weight.

    Returns
    -------
    ParticleFilter
        With `loglik`, `logliks` and `ess` by report, `quantiles()` and `path()`.
    """
    options: dict[str, Any] = {"resampling": resampling, "threshold": threshold, "warn": warn}
    return ParticleFilter(problem, theta, particles, dt, method, rng, **options).run()


class ParticleFilter:
    """A bootstrap particle filter that has not yet seen a report. See `particle_filter`.

    Call `step` for the next report or `run` for all, or loop over it. It holds only the latest
    particles, so `quantiles`, `path` and `paths` run it again from the same seed.

    Attributes
    ----------
    problem, theta, dt, method
        As given, except that `theta` includes the problem's fixed values.
    seen : int
        How many reports it has filtered.
    failure : str or None
        Where and why the likelihood fell to zero, if it did.
    """

    def __init__(
        self,
        problem: Problem | StateSpace,
        theta: Mapping[str, float] | None = None,
        particles: int = 1000,
        dt: float = 1 / 8,
        method: str = "binomial",
        rng: Seed = None,
        *,
        resampling: str = "systematic",
        threshold: float | None = None,
        warn: bool = True,
    ) -> None:
        self.problem, self.dt, self.method, self._warn = problem, dt, method, warn
        self.theta: dict[str, float] = {}
        share = 1.0 if threshold is None else threshold
        self._options = Options(particles, dt, method, resampling, share)
        self._model: Prepared | StateSpace  # as it is now, whatever later becomes of `problem`
        if isinstance(problem, Problem):
            self._model = problem.prepare()
            self._values = self._model.values(theta, method)
            self.theta = self._model.by_name(self._values)
        elif isinstance(problem, StateSpace):
            self._model = problem.replace()
            if theta is not None and len(theta):
                warn_user("theta is not used: a StateSpace's functions hold their own parameters.")
        else:
            raise TypeError("The first argument must be an et.Problem or an et.StateSpace.")
        self._seed = np.random.default_rng(rng).integers(2**63, size=2).tolist()
        self._restart(paths=False)

    def _restart(self, paths: bool) -> None:
        """Make the mover and the particles, and put those at the start."""
        rng = np.random.default_rng(self._seed)
        state, options, model = generators(rng), self._options, self._model
        self._mover: ProblemMover | OwnMover
        if isinstance(model, Prepared):
            self._mover = ProblemMover(model.engine, self._values.copy(), options, state)
            self._columns, self._index = model.model.states, model.times
            states = len(model.description.model.states)  # with any tallies
        else:
            options.check_memory(1, 2)
            self._mover = OwnMover(model, options.particles, rng)
            self._columns, self._index = self._mover.names, model.data.index
            states = len(self._columns)
        self._cloud = options.cloud(states, len(self._index), paths, state)
        self.seen = 0
        self.failure: str | None = None
        self._mover.run(self._cloud, 0, 0)  # no reports yet: this only sets the particles out

    def _advance(self, last: int) -> None:
        """Run the loop up to the report `last`, and explain any failure."""
        self.seen = self._mover.run(self._cloud, self.seen, last)
        if (latest := self._cloud.logliks[self.seen - 1]) > -math.inf:
            return
        where = f"report {self.seen} ({label(self._index[self.seen - 1])})"
        if math.isnan(latest):
            self.failure = f"At {where}, {self._mover.broken}"
            raise ValueError(self.failure)
        self.failure = (
            f"Every particle had zero weight at {where}, so the log-likelihood is -inf. Check "
            "the units of the rates: each is per day, so divide a rate per week by 7. Then try "
            "more particles, other parameters, or an observation model that can produce that "
            'report, such as one around "I + 1e-6" in place of "I".'
        )
        if self._warn:
            warn_user(self.failure, RuntimeWarning)

    @property
    def finished(self) -> bool:
        """Has it seen every report, or failed?"""
        return self.seen == len(self._index) or self.failure is not None

    def step(self) -> "ParticleFilter":
        """Take in the next report: resample, propagate and weight."""
        if self.finished:
            raise ValueError(self.failure or "There are no more reports. Add some with update().")
        self._advance(self.seen + 1)
        return self

    def __iter__(self) -> Iterator["ParticleFilter"]:
        while not self.finished:
            yield self.step()

    def run(self) -> "ParticleFilter":
        """Take in all the reports that are left."""
        return self._run_to(len(self._index))

    def _run_to(self, last: int) -> "ParticleFilter":
        """Advance in strides of about a tenth of a second, so that a progress bar can follow."""
        stride, bar, began = 1, None, time.perf_counter()
        while self.seen < last and self.failure is None:
            self._advance(min(self.seen + stride, last))
            elapsed = time.perf_counter() - began
            stride = 8 * stride if elapsed < 0.03 else max(int(0.1 * self.seen / elapsed), 1)
            if elapsed > 0.2:
                bar = progress_bar(last, "Filtering") if bar is None else bar
                bar.update(self.seen - bar.n)
        if bar is not None:
            bar.close()
        return self

    def update(self, data: Any, covariates: pd.DataFrame | None = None) -> "ParticleFilter":
        """Append later reports, and filter them without going over the earlier ones again.

        `data` is like the problem's, or one number for the next report. `covariates`, if given,
        replaces the problem's table and must cover the old reports too.
        """
        cloud, before = self._cloud, self._model
        if isinstance(before, Prepared):
            self.problem = _updated(before, data, covariates)
            self._model = after = self.problem.prepare()
            self._values = numbers(after.names, self.theta)
            if not _has_same_past(before, after):
                self._restart(paths=False)
                return self.run()
            self._mover = ProblemMover(
                after.engine, self._values.copy(), self._options, cloud.generators
            )
            self._index = after.times
        elif isinstance(self._mover, OwnMover):
            self.problem = before.replace(data=appended(before.data, data))
            self._mover.model = self._model = self.problem.replace()
            self._index = self.problem.data.index
        more = np.zeros(len(self._index) - len(cloud.logliks))
        self._cloud = cloud._replace(logliks=np.r_[cloud.logliks, more], ess=np.r_[cloud.ess, more])
        return self.run()

    @property
    def loglik(self) -> float:
        """The log of an unbiased estimate of the likelihood of the reports seen."""
        return float(self._cloud.logliks[: self.seen].sum())

    @property
    def logliks(self) -> pd.Series:
        """Each report's share of `loglik`."""
        return pd.Series(self._cloud.logliks[: self.seen].copy(), self._times, name="loglik")

    @property
    def ess(self) -> pd.Series:
        """The effective number of particles after weighting by each report."""
        return pd.Series(self._cloud.ess[: self.seen].copy(), self._times, name="ess")

    @property
    def particles(self) -> pd.DataFrame:
        """The particles at the latest report, weighted but not yet resampled: a row for each."""
        table = pd.DataFrame(self._as_given(self._latest), columns=self._columns)
        return table.rename_axis("particle")

    @property
    def _latest(self) -> np.ndarray:
        """The states by (particle, state)."""
        return self._cloud.states[self.seen % len(self._cloud.states)].T

    def _as_given(self, states: np.ndarray) -> np.ndarray:
        """A copy of the model's own states, as integers if its functions give those."""
        return states[..., : len(self._columns)].astype(int if self._mover.is_whole else float)

    def for_forecast(self) -> tuple[FitRecord, dict[str, np.ndarray]]:
        """What `forecast` needs besides `particles`: what was filtered, and the tallies."""
        assert isinstance(self._model, Prepared)
        record = record_of(self._model, self.method, self.dt)
        estimated = [name for name in self.theta if name not in record.fixed]
        return replace(record, estimated=estimated), self._model.reporting.tallies_in(self._latest)

    @property
    def weights(self) -> np.ndarray:
        """The weights of `particles`, which sum to 1."""
        return self._cloud.weights.copy()

    @property
    def ancestors(self) -> np.ndarray:
        """For each of `particles`, the position of its parent at the report before."""
        return self._cloud.ancestors[self.seen % len(self._cloud.states)].copy()

    @property
    def _times(self) -> pd.Index:
        return self._index[: self.seen].rename("time")

    @property
    def _notes(self) -> dict[str, Any]:
        return self._model.notes(self._values) if isinstance(self._model, Prepared) else {}

    def _again(self, paths: bool) -> tuple["ParticleFilter", int]:
        """The same filter from its start, and the number of reports that had any weight."""
        good = self.seen - (self.failure is not None)
        if not good:
            raise ValueError(self.failure or "The filter has seen no report. Call step() or run().")
        twin = copy.copy(self)
        twin._restart(paths)
        return twin, good

    def quantiles(self, q: Sequence[float] = (0.025, 0.5, 0.975)) -> pd.DataFrame:
        """Each state's quantiles at each time, given the reports up to that time.

        The columns are (state, quantile), so ``quantiles()["I"]`` is a table for I.
        """
        (twin, good), levels, rows = self._again(paths=False), np.atleast_1d(q), []
        for _ in range(good):
            x, weights = twin.step().particles.to_numpy(), twin.weights
            rows.append(np.quantile(x, levels, 0, weights=weights, method="inverted_cdf").T.ravel())
        columns = pd.MultiIndex.from_product([self._columns, levels])
        table = pd.DataFrame(rows, twin._times, columns)
        table.attrs = self._notes
        return table

    def paths(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Pick `n` particles by weight and trace their ancestors back. Indexed by (run, time)."""
        states = self._latest.shape[1]
        n = how_many(n, "n", bytes_each=24 * self.seen * states)
        twin, good = self._again(paths=True)
        twin._run_to(good)
        picks = generators(self._seed[::-1] if rng is None else rng)
        out = np.empty((n, good, states))
        for path in out:
            trace_path(twin._cloud._replace(generators=picks), path)
        return by_run(twin._as_given(out), twin._times, self._columns, self._notes)

    def path(self, rng: Seed = None) -> pd.DataFrame:
        """One of `paths`: a history of the hidden states that fits all the reports seen."""
        return self.paths(1, rng).loc[0]

    def __repr__(self) -> str:
        return (
            f"<ParticleFilter: {self._options.particles:,} particles, {self.seen} of "
            f"{len(self._index)} reports, log-likelihood {self.loglik:.2f}>"
        )


def _updated(before: Prepared, data: Any, covariates: pd.DataFrame | None) -> Problem:
    """The problem with later reports after its last, and the same start."""
    arguments, origin = before.arguments, before.schedule.origin
    arguments = arguments._replace(data=appended(arguments.data, data))
    if covariates is not None:
        arguments = arguments._replace(covariates=covariates)
    longer = Problem(*arguments)
    if longer.prepare().schedule.origin != origin:
        longer = longer.replace(t0=origin)
    after = longer.prepare()
    if more_steps := [name for name in after.walks.names if name not in before.names]:
        raise ValueError(
            f"These reports need {more_steps[0]}, a step of a RandomWalk that this filter has no "
            "value for. Start a new filter on all the data, with that in theta."
        )
    if lost := [name for name in before.covariates if name not in after.covariates]:
        raise ValueError(f"The new covariates replace the old, so they need a column {lost[0]!r}.")
    return longer


def _has_same_past(before: Prepared, after: Prepared) -> bool:
    """Whether the particles so far are what the longer problem would have given."""
    rows, edges = len(before.times), len(before.line.edges)
    same_layout = before.description.model.states == after.description.model.states
    return (
        same_layout
        and before.names == after.names
        and np.array_equal(before.y, after.y[:rows], equal_nan=True)
        and np.array_equal(before.line.edges, after.line.edges[:edges])
        and np.array_equal(before.line.covariates, after.line.covariates[:edges])
    )
