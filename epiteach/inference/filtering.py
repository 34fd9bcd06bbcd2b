"""The particle filter, as the user sees it: run it whole, or a report at a time.

`run` and `step` both call `_advance`. That asks a mover (`movers.py`) to run the loop itself, which
is `sweep` in `filter_loop.py`. The rest of this file reads the results.
"""

import copy
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.data.periods import label
from epiteach.engine.draws import generators
from epiteach.inference.filter_loop import trace_path
from epiteach.inference.filter_options import FEWEST_LAYERS, FilterOptions
from epiteach.inference.filter_update import extended_problem, has_same_past
from epiteach.inference.fit_checks import make_fit_record
from epiteach.inference.movers import ProblemMover, StateSpaceMover
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem
from epiteach.inference.reports import with_later_reports
from epiteach.inference.state_space import StateSpace
from epiteach.models.parameters import values_in_order
from epiteach.models.simulating import by_run
from epiteach.sampling.checking import Seed, count_that_fits, warn_user
from epiteach.sampling.fit_record import FitRecord
from epiteach.sampling.progress import progress_bar

SECONDS_BEFORE_BAR = 0.2  # a quicker run saves the cost of making a progress bar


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
    """Run a bootstrap particle filter, a sequential Monte Carlo (SMC) method, on the reports.

    Parameters
    ----------
    problem : Problem or StateSpace
        The model and the reports. A `StateSpace` does not use `theta`, `dt` or `method`.
    theta : dict, optional
        Values for the parameters that the problem does not fix. They also override fixed values.
    particles : int
        How many particles to use.
    dt, method, rng
        As in `Model.simulate`.
    resampling : {"systematic", "stratified", "multinomial", "residual"}
        The method of resampling. `resample` describes each.
    threshold : float, optional
        Resample only when the ESS is below this share of the particles. By default, always.
    warn : bool
        Give a warning if every particle has zero weight.

    Returns
    -------
    ParticleFilter
        With `loglik`, `logliks` and `ess` by report, `quantiles()` and `path()`.
    """
    new_filter = ParticleFilter(
        problem,
        theta,
        particles,
        dt,
        method,
        rng,
        resampling=resampling,
        threshold=threshold,
        warn=warn,
    )
    return new_filter.run()


class ParticleFilter:
    """A bootstrap particle filter that has not yet seen a report.

    Call `step` for the next report or `run` for all, or loop over it. It holds only the latest
    particles, so `quantiles`, `path` and `paths` run it again from the same seed.

    Parameters
    ----------
    problem, theta, particles, dt, method, rng, resampling, threshold, warn
        As in `particle_filter`.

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
        self.problem = problem
        self.theta: dict[str, float] = {}
        self.dt = dt
        self.method = method
        self._warn = warn
        if threshold is None:
            threshold = 1.0
        self._options = FilterOptions(particles, dt, method, resampling, threshold)

        # We filter a copy, so that a later change to `problem` cannot alter the results.
        self._model: Prepared | StateSpace
        if isinstance(problem, Problem):
            self._model = problem.prepare()
            self._values = self._model.values(theta, method)
            self.theta = self._model.by_name(self._values)
        elif isinstance(problem, StateSpace):
            self._model = problem.replace()
            if theta is not None and len(theta) > 0:
                warn_user("theta is not used: a StateSpace's functions hold their own parameters.")
        else:
            raise TypeError("The first argument must be an et.Problem or an et.StateSpace.")

        # With a seed of its own, the filter can repeat its run exactly.
        self._seed = np.random.default_rng(rng).integers(2**63, size=2).tolist()
        self._restart(keep_paths=False)

    def _restart(self, *, keep_paths: bool) -> None:
        """Make the mover and the particles, and put the particles at the start."""
        rng = np.random.default_rng(self._seed)
        compiled_rng = generators(rng)
        model = self._model
        options = self._options

        self._mover: ProblemMover | StateSpaceMover
        if isinstance(model, Prepared):
            self._mover = ProblemMover(model.engine, self._values.copy(), options, compiled_rng)
            self._state_names = model.definition.states
            self._times = model.times
            states = len(model.description.model.states)  # with any tallies, which are not shown
        else:
            # The mover makes the first particles, so memory must be checked before that.
            options.check_memory(states=1, layers=FEWEST_LAYERS)
            self._mover = StateSpaceMover(model, options.particles, rng)
            self._state_names = self._mover.state_names
            self._times = model.data.index
            states = len(self._state_names)

        reports = len(self._times)
        self._cloud = options.empty_cloud(states, reports, compiled_rng, keep_paths=keep_paths)
        self.seen = 0
        self.failure: str | None = None
        self._mover.run(self._cloud, first=0, stop=0)  # with no reports, this only sets the start

    # Filtering

    @property
    def finished(self) -> bool:
        """Whether it has seen every report, or has failed."""
        return self.seen == len(self._times) or self.failure is not None

    def step(self) -> "ParticleFilter":
        """Take in the next report: resample, propagate and weight."""
        if self.failure is not None:
            raise ValueError(self.failure)
        if self.finished:
            raise ValueError("There are no more reports. Add some with update().")
        self._advance(self.seen + 1)
        return self

    def __iter__(self) -> Iterator["ParticleFilter"]:
        while not self.finished:
            yield self.step()

    def run(self) -> "ParticleFilter":
        """Take in all the reports that are left."""
        self._advance_with_progress(len(self._times))
        return self

    def _advance(self, stop: int) -> None:
        """Run the loop until it has seen `stop` reports, and explain any failure."""
        self.seen = self._mover.run(self._cloud, self.seen, stop)
        latest_loglik = self._cloud.logliks[self.seen - 1]
        if latest_loglik > -math.inf:
            return

        where = f"report {self.seen} ({label(self._times[self.seen - 1])})"
        if math.isnan(latest_loglik):
            self.failure = f"At {where}, {self._mover.why_nan}"
            raise ValueError(self.failure)
        sentences = [f"Every particle had zero weight at {where}, so the log-likelihood is -inf."]
        if self.seen > 1:
            sentences.append("The outbreak may have died out by chance in every particle.")
        sentences.append(
            "Check the units of the rates: each is per day, so divide a rate per week by 7. Then "
            "try more particles, other parameters, or an observation model that can produce that "
            'report, such as one around "I + 1e-6" in place of "I".'
        )
        self.failure = " ".join(sentences)
        if self._warn:
            warn_user(self.failure, RuntimeWarning)

    def _advance_with_progress(self, stop: int) -> None:
        """Advance some reports at a time, so that a progress bar can follow."""
        began = time.perf_counter()
        stride = 1
        bar = None
        while self.seen < stop and self.failure is None:
            self._advance(min(self.seen + stride, stop))

            # Aim at a tenth of a second for each stride, once the speed can be measured.
            elapsed = time.perf_counter() - began
            if elapsed < 0.03:
                stride *= 8
            else:
                reports_per_second = self.seen / elapsed
                stride = max(int(0.1 * reports_per_second), 1)

            if elapsed > SECONDS_BEFORE_BAR:
                if bar is None:
                    bar = progress_bar(stop, "Filtering")
                bar.update(self.seen - bar.n)
        if bar is not None:
            bar.close()

    def update(
        self,
        data: ArrayLike | pd.DataFrame | Mapping[Any, object],
        covariates: pd.DataFrame | None = None,
    ) -> "ParticleFilter":
        """Append later reports, and filter them without going over the earlier ones again.

        `data` is like the problem's, or one number for the next report. `covariates`, if given,
        replaces the problem's table and must cover the old reports too.
        """
        before = self._model
        if isinstance(before, Prepared):
            self._switch_problem(before, extended_problem(before, data, covariates))
        else:
            self._switch_state_space(before.replace(data=with_later_reports(before.data, data)))

        cloud = self._cloud
        zeros = np.zeros(len(self._times) - len(cloud.logliks))  # one for each new report
        self._cloud = cloud._replace(
            logliks=np.concatenate([cloud.logliks, zeros]),
            ess=np.concatenate([cloud.ess, zeros]),
        )
        return self.run()

    def _switch_problem(self, before: Prepared, longer: Problem) -> None:
        """Go on with the `longer` problem. If its past is not the same, go back to the start."""
        after = longer.prepare()
        self.problem = longer
        self._model = after
        self._values = values_in_order(after.names, self.theta)
        if has_same_past(before, after):
            compiled_rng = self._cloud.generators
            self._mover = ProblemMover(
                after.engine, self._values.copy(), self._options, compiled_rng
            )
            self._times = after.times
        else:
            self._restart(keep_paths=False)

    def _switch_state_space(self, longer: StateSpace) -> None:
        """Go on with the `longer` model. The mover stays, since it holds the random generator."""
        assert isinstance(self._mover, StateSpaceMover)
        self.problem = longer
        self._model = longer.replace()
        self._mover.model = self._model
        self._times = longer.data.index

    # The results so far

    @property
    def loglik(self) -> float:
        """The log of an unbiased estimate of the likelihood of the reports seen."""
        return float(self._cloud.logliks[: self.seen].sum())

    @property
    def logliks(self) -> pd.Series:
        """Each report's share of `loglik`."""
        logliks = self._cloud.logliks[: self.seen].copy()
        return pd.Series(logliks, index=self._times_seen, name="loglik")

    @property
    def ess(self) -> pd.Series:
        """The effective number of particles after weighting by each report."""
        ess = self._cloud.ess[: self.seen].copy()
        return pd.Series(ess, index=self._times_seen, name="ess")

    @property
    def particles(self) -> pd.DataFrame:
        """The particles at the latest report, weighted but not yet resampled: a row for each."""
        table = pd.DataFrame(self._for_user(self._latest_states), columns=self._state_names)
        return table.rename_axis("particle")

    @property
    def weights(self) -> np.ndarray:
        """The weights of `particles`, which sum to 1."""
        return self._cloud.weights.copy()

    @property
    def ancestors(self) -> np.ndarray:
        """For each of `particles`, the position of its parent at the report before."""
        return self._cloud.ancestors[self._latest_layer].copy()

    def for_forecast(self) -> tuple[FitRecord, dict[str, np.ndarray]]:
        """What `forecast` needs besides `particles`: what was filtered, and the tallies."""
        assert isinstance(self._model, Prepared)
        record = make_fit_record(self._model, self.method, self.dt)
        estimated = [name for name in self.theta if name not in record.fixed]
        tallies = self._model.reporting.tallies_in(self._latest_states)
        return replace(record, estimated=estimated), tallies

    @property
    def _latest_layer(self) -> int:
        return self.seen % len(self._cloud.states)

    @property
    def _latest_states(self) -> np.ndarray:
        """The states by (particle, state), with any tallies."""
        return self._cloud.states[self._latest_layer].T

    def _for_user(self, states: np.ndarray) -> np.ndarray:
        """A copy without the tallies, and as integers if the model's functions give those."""
        kind = int if self._mover.has_integer_states else float
        return states[..., : len(self._state_names)].astype(kind)

    @property
    def _times_seen(self) -> pd.Index:
        return self._times[: self.seen].rename("time")

    @property
    def _table_attrs(self) -> dict[Any, Any]:
        if isinstance(self._model, Prepared):
            return self._model.result_attrs(self._values)
        return {}

    # The results that need another run

    def quantiles(self, q: Sequence[float] = (0.025, 0.5, 0.975)) -> pd.DataFrame:
        """Each state's quantiles at each time, given the reports up to that time.

        `q` holds their levels, between 0 and 1. The columns are (state, quantile), so
        ``quantiles()["I"]`` is a table for I.
        """
        reports = self._successful_reports()
        replay = self._restarted_copy(keep_paths=False)
        levels = np.atleast_1d(q)
        rows = []
        for _ in range(reports):
            replay.step()
            states = replay.particles.to_numpy()
            by_level_and_state = np.quantile(
                states, levels, axis=0, weights=replay.weights, method="inverted_cdf"
            )
            rows.append(by_level_and_state.T.ravel())

        columns = pd.MultiIndex.from_product([self._state_names, levels])
        table = pd.DataFrame(rows, index=replay._times_seen, columns=columns)
        table.attrs = self._table_attrs
        return table

    def paths(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Pick `n` particles by weight and trace their ancestors back. Indexed by (run, time).

        Parameters
        ----------
        n : int
            How many paths to give.
        rng : int or Generator, optional
            A seed, or a NumPy Generator. Without one, the choice follows from the filter's own
            seed, so each call gives the same paths.
        """
        states = self._latest_states.shape[1]
        n = count_that_fits(n, "n", bytes_each=24 * self.seen * states)
        reports = self._successful_reports()
        replay = self._restarted_copy(keep_paths=True)
        replay._advance_with_progress(reports)

        # By default the picks follow from the filter's seed. It is reversed, so that they do not
        # use the same random numbers as the filter did.
        compiled_rng = generators(self._seed[::-1] if rng is None else rng)
        cloud = replay._cloud._replace(generators=compiled_rng)
        paths = np.empty((n, reports, states))
        for path in paths:
            trace_path(cloud, path)
        shown = replay._for_user(paths)
        return by_run(shown, replay._times_seen, self._state_names, self._table_attrs)

    def path(self, rng: Seed = None) -> pd.DataFrame:
        """One of `paths`: a history of the hidden states that fits all the reports seen.

        Parameters
        ----------
        rng
            As in `paths`.
        """
        return cast(pd.DataFrame, self.paths(1, rng).loc[0])  # the stubs allow a Series too

    def _successful_reports(self) -> int:
        """The number of reports seen, apart from one that failed. There must be at least one."""
        reports = self.seen if self.failure is None else self.seen - 1
        if reports == 0:
            raise ValueError(self.failure or "The filter has seen no report. Call step() or run().")
        return reports

    def _restarted_copy(self, *, keep_paths: bool) -> "ParticleFilter":
        """The same filter at its start. It has the same seed, so it will make the same run."""
        replay = copy.copy(self)
        replay._restart(keep_paths=keep_paths)
        return replay

    def __repr__(self) -> str:
        return (
            f"<ParticleFilter: {self._options.particles:,} particles, {self.seen} of "
            f"{len(self._times)} reports, log-likelihood {self.loglik:.2f}>"
        )
