"""A compartment model as inference sees it: the `Engine` and `Dynamics` of `protocol.py`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epiteach.engine import ode, solver_choice
from epiteach.engine.delayed_ode import DelayedLikelihood, DelayedTarget, SmoothDelayedTarget
from epiteach.engine.description import ProblemDescription, Timeline, Unknowns
from epiteach.engine.draws import generators, reseed
from epiteach.engine.likelihood import OdeLikelihood
from epiteach.engine.ode_target import ATOL, RTOL, OdeTarget
from epiteach.engine.particles import System, system_of
from epiteach.engine.posterior_target import PosteriorTarget, SmoothTarget
from epiteach.engine.simulator import Simulator
from epiteach.engine.stochastic import METHODS
from epiteach.models import next_generation, solving, timeline
from epiteach.models.definition import Definition
from epiteach.models.protocol import Dynamics, Known
from epiteach.models.setting import Setting, check_rates, check_span, check_step, first_state
from epiteach.models.start import Start
from epiteach.models.templates import Numeric
from epiteach.sampling.checking import one_of, warn_user
from epiteach.sampling.progress import progress_bar


@dataclass(frozen=True, eq=False)
class CompartmentEngine:
    """Runs a compartment model on a problem's timeline. `protocol.Engine` describes its methods."""

    model: Definition
    start: Start
    problem: ProblemDescription
    times: pd.Index  # of the rows

    def __post_init__(self) -> None:
        check_span(self.model, self.problem.line)

    @property
    def advice(self) -> str:
        return self.model.threshold_advice

    def dynamics(self, method: str, dt: float | None) -> Dynamics:
        one_of(method, ["ode", *METHODS], "method")
        if method == "ode":
            return _OdeDynamics(self)
        step = check_step(dt, self.problem.line)
        return _RandomDynamics(self, method, step)

    def inputs_at_start(self, values: np.ndarray) -> dict[str, Numeric]:
        """The parameters, the covariates and t when the model starts."""
        return timeline.inputs_at_start(self.problem.names, values, self.problem.line)

    def check_start(self, values: np.ndarray, method: str) -> None:
        inputs = self.inputs_at_start(values)
        state = self.start.state(inputs)
        check_rates(self.model, inputs | state)
        self.start.check_whole_people(state, method)

    def first_states(self, values: np.ndarray) -> np.ndarray:
        """The starting state of each run."""
        by_name = self.start.state(self.inputs_at_start(values))
        # The problem's own list of states is used, because it includes any tallies.
        states = np.zeros((len(values), len(self.problem.model.states)))
        for name, value in by_name.items():
            states[:, self.model.states.index(name)] = value
        return states

    def timeline_over(self, rows: range) -> Timeline:
        """The timeline, with only these rows."""
        line = self.problem.line
        return line._replace(reports=line.reports[rows.start : rows.stop + 1])

    def solve(self, values: np.ndarray, notes: dict[str, Any]) -> pd.DataFrame:
        setting = Setting(
            times=self.times.rename("time"),
            line=self.problem.line,
            names=self.problem.names,
            values=values,
            first_state=first_state(self.model, self.start, self.inputs_at_start(values)),
            notes=notes,
        )
        return solving.solve(self.model, setting)

    def r0(self, known: Known) -> Numeric:
        return next_generation.basic(self.model, self.start, known)

    def rt(self, known: Known) -> Numeric:
        return next_generation.effective(self.model, known)

    def likelihood(self) -> Callable[[np.ndarray], float]:
        return OdeLikelihood.of(self.problem, *ode.PRECISE).log_at

    def target(
        self, unknowns: Unknowns, transform: bool = True, near: Sequence[np.ndarray] = ()
    ) -> PosteriorTarget:
        rtol = solver_choice.tolerance(self.problem, unknowns, near)
        return OdeTarget(self.problem, unknowns, transform, rtol)

    def smooth_targets(
        self, unknowns: Unknowns, near: Sequence[np.ndarray] = ()
    ) -> Iterator[SmoothTarget]:
        return solver_choice.gradient_targets(self.problem, unknowns, near)

    def check_filter(self) -> None:
        pass

    def particles(
        self, values: np.ndarray, method: str, dt: float, generators: np.ndarray
    ) -> System:
        self.check_filter()
        step = check_step(dt, self.problem.line)
        return system_of(self.problem, values, method, step, generators)


class DelayedEngine(CompartmentEngine):
    """The same for a problem whose reports are delayed. Its rows are days."""

    def likelihood(self) -> Callable[[np.ndarray], float]:
        return DelayedLikelihood.of(self.problem, ode.PRECISE, with_gradient=False).log_at

    def target(
        self, unknowns: Unknowns, transform: bool = True, near: Sequence[np.ndarray] = ()
    ) -> PosteriorTarget:
        return DelayedTarget(self.problem, unknowns, transform)

    def smooth_targets(
        self, unknowns: Unknowns, near: Sequence[np.ndarray] = ()
    ) -> Iterator[SmoothTarget]:
        yield SmoothDelayedTarget(self.problem, unknowns)

    def check_filter(self) -> None:
        raise ValueError(
            "A particle filter cannot take a delay, because a particle holds only today's state. "
            "Write the delay as stages: add compartments in which cases wait, as in "
            '"-> W1": <the flow\'s rate>, "W1 -> W2": "2 * W1 / d" and "W2 ->": "2 * W2 / d", and '
            "observe W2_to_death. That is a delay of mean d. Keep W1 and W2 out of N with "
            "population=. Or keep delay=, and fit the ODE with et.fit."
        )


@dataclass(frozen=True)
class _CompartmentDynamics:
    """What the dynamics of all methods share."""

    engine: CompartmentEngine

    def before_start(self, states: np.ndarray, days: int) -> np.ndarray:
        runs, _, state_count = states.shape
        return np.zeros((runs, days, state_count))  # nothing flows before the start


class _OdeDynamics(_CompartmentDynamics):
    """The dynamics of the ODE."""

    def run(
        self, values: np.ndarray, rows: range, past: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        first_states = self._first_states(values) if past is None else past[:, -1]
        model = self.engine.problem.model
        solver = ode.AdaptiveSolver(model, self.engine.timeline_over(rows), RTOL, ATOL)

        states = np.empty((len(values), len(rows), len(model.states)))
        with progress_bar(len(values), "Predicting") as bar:
            for path, draw, first in zip(states, values, first_states, strict=True):
                rows_solved = solver.fill(path, draw, first)
                if rows_solved < len(rows):
                    self._solve_precisely(path, draw, first, rows)
                bar.update()
        return states

    def _first_states(self, values: np.ndarray) -> np.ndarray:
        states = self.engine.first_states(values)
        try:
            self.engine.check_start(values, "ode")
        except ValueError as error:
            # This is only a warning, because an ODE can be solved even with a negative rate.
            warn_user(f"In some runs: {error}")
        return states

    def _solve_precisely(
        self, path: np.ndarray, draw: np.ndarray, first: np.ndarray, rows: range
    ) -> None:
        """Try a run again, since shorter steps may get past the place where the solver gave up."""
        engine = self.engine
        solver = ode.AdaptiveSolver(engine.problem.model, engine.timeline_over(rows))
        rows_solved = solver.fill(path, draw, first)
        if rows_solved == len(rows):
            return
        named_values = zip(engine.problem.names, draw.tolist(), strict=True)
        parameters = {name: value for name, value in named_values if not np.isnan(value)}
        time_not_reached = engine.times[rows[rows_solved]]
        reason = solving.why_it_gave_up(engine.model, time_not_reached)
        raise ValueError(f"With the draw {parameters}: {reason} Narrow the priors.")


@dataclass(frozen=True)
class _RandomDynamics(_CompartmentDynamics):
    """The dynamics by one of the random methods."""

    method: str
    dt: float

    def run(
        self, values: np.ndarray, rows: range, past: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        engine = self.engine
        if past is None:
            engine.check_start(values, self.method)
            first_states = engine.first_states(values)
        else:
            first_states = past[:, -1]
        model = engine.problem.model
        line = engine.timeline_over(rows)
        simulator = Simulator(model, self.method, self.dt)
        lane_generators = generators(0)  # the seed has no effect: each run seeds them again

        states = np.empty((len(values), len(rows), len(model.states)))
        with progress_bar(len(values), "Predicting") as bar:
            for run, (draw, first) in enumerate(zip(values, first_states, strict=True)):
                # Each run has its own random numbers. So it is the same in two scenarios until
                # they begin to differ, however many numbers the runs before it have used.
                reseed(lane_generators, rng)
                path = states[run : run + 1]
                simulator.run(line, draw.copy(), first, lane_generators, path)
                bar.update()
        return states
