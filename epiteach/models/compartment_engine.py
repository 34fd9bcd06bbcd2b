"""A compartment model as inference sees it: the `Engine` and `Dynamics` of `protocol.py`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epiteach.engine import ode, solver_choice
from epiteach.engine.description import ProblemDescription, Timeline, Unknowns
from epiteach.engine.draws import generators, reseed
from epiteach.engine.gradient_target import GradientTarget
from epiteach.engine.likelihood import OdeLikelihood
from epiteach.engine.ode_target import ATOL, RTOL, OdeTarget
from epiteach.engine.particles import System, system_of
from epiteach.engine.simulator import Simulator
from epiteach.engine.stochastic import METHODS
from epiteach.models import next_generation, solving, timeline
from epiteach.models.definition import Definition
from epiteach.models.protocol import Dynamics, Known
from epiteach.models.setting import Setting, check_rates, check_span, check_step, first_state
from epiteach.models.start import Start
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
        return self.model.sticking

    def dynamics(self, method: str, dt: float | None) -> Dynamics:
        if one_of(method, ["ode", *METHODS], "method") == "ode":
            return _Solved(self)
        return _Simulated(self, method, check_step(dt, self.problem.line))

    def at_start(self, values: np.ndarray) -> dict[str, Any]:
        """The parameters, the covariates and t when the model starts."""
        return timeline.inputs_at_start(self.problem.names, values, self.problem.line)

    def check_start(self, values: np.ndarray, method: str) -> None:
        known = self.at_start(values)
        state = self.start.state(known)
        check_rates(self.model, known | state)
        self.start.insist_on_counts(state, method)

    def first_states(self, values: np.ndarray) -> np.ndarray:
        """The starting state of each run."""
        states = np.zeros((len(values), len(self.problem.model.states)))
        for name, value in self.start.state(self.at_start(values)).items():
            states[:, self.model.states.index(name)] = value
        return states

    def line_over(self, rows: range) -> Timeline:
        """The timeline, with only these rows."""
        line = self.problem.line
        return line._replace(reports=line.reports[rows.start : rows.stop + 1])

    def solve(self, values: np.ndarray, notes: dict[str, Any]) -> pd.DataFrame:
        x = first_state(self.model, self.start, self.at_start(values))
        times, problem = self.times.rename("time"), self.problem
        setting = Setting(times, problem.line, problem.names, values, x, notes)
        return solving.solve(self.model, setting)

    def r0(self, known: Known) -> Any:
        return next_generation.basic(self.model, self.start, known)

    def rt(self, known: Known) -> Any:
        return next_generation.effective(self.model, known)

    def likelihood(self) -> Callable[[np.ndarray], float]:
        return OdeLikelihood.of(self.problem, *ode.PRECISE).log_at

    def target(
        self, unknowns: Unknowns, transform: bool = True, near: Sequence[np.ndarray] = ()
    ) -> OdeTarget:
        rtol = solver_choice.tolerance(self.problem, unknowns, near)
        return OdeTarget(self.problem, unknowns, transform, rtol)

    def smooth_targets(
        self, unknowns: Unknowns, near: Sequence[np.ndarray] = ()
    ) -> Iterator[GradientTarget]:
        return solver_choice.gradient_targets(self.problem, unknowns, near)

    def particles(
        self, values: np.ndarray, method: str, dt: float, generators: np.ndarray
    ) -> System:
        dt = check_step(dt, self.problem.line)
        return system_of(self.problem, values, method, dt, generators)


@dataclass(frozen=True)
class _Solved:
    """The dynamics of the ODE."""

    engine: CompartmentEngine

    def run(
        self, values: np.ndarray, rows: range, past: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        engine = self.engine
        starts = self._first_states(values) if past is None else past[:, -1]
        model, line = engine.problem.model, engine.line_over(rows)
        solver = ode.AdaptiveSolver(model, line, RTOL, ATOL)
        states = np.empty((len(values), len(rows), len(model.states)))
        with progress_bar(len(values), "Predicting") as bar:
            for row, x, path in zip(values, starts, states, strict=True):
                if solver.fill(path, row, x) < len(rows):
                    self._solve_precisely(path, row, x, rows)
                bar.update()
        return states

    def _first_states(self, values: np.ndarray) -> np.ndarray:
        states = self.engine.first_states(values)
        try:
            self.engine.check_start(values, "ode")
        except ValueError as error:  # an ODE can follow a negative rate, though it means nothing
            warn_user(f"In some runs: {error}")
        return states

    def _solve_precisely(
        self, path: np.ndarray, values: np.ndarray, x: np.ndarray, rows: range
    ) -> None:
        """Shorter steps may get past the place where the solver gave up. If not, say so."""
        engine = self.engine
        solver = ode.AdaptiveSolver(engine.problem.model, engine.line_over(rows))
        if (reached := solver.fill(path, values, x)) < len(rows):
            pairs = zip(engine.problem.names, values.tolist(), strict=True)
            draw = {name: value for name, value in pairs if not np.isnan(value)}
            why = solving.why_it_gave_up(engine.model, engine.times[rows[reached]])
            raise ValueError(f"With the draw {draw}: {why} Narrow the priors.")


@dataclass(frozen=True)
class _Simulated:
    """The dynamics by one of the random methods."""

    engine: CompartmentEngine
    method: str
    dt: float

    def run(
        self, values: np.ndarray, rows: range, past: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        engine = self.engine
        if past is None:
            engine.check_start(values, self.method)
        starts = engine.first_states(values) if past is None else past[:, -1]
        model, line = engine.problem.model, engine.line_over(rows)
        simulator, lanes = Simulator(model, self.method, self.dt), generators(0)
        states = np.empty((len(values), len(rows), len(model.states)))
        with progress_bar(len(values), "Predicting") as bar:
            for run, (row, x) in enumerate(zip(values, starts, strict=True)):
                # With its own random numbers, a run is the same in two scenarios until they part.
                reseed(lanes, rng)
                simulator.run(line, row.copy(), x, lanes, states[run : run + 1])
                bar.update()
        return states
