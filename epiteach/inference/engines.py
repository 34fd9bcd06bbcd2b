"""What a particle filter can be run on: a `Problem`, or a learner's own functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiteach.inference import series
from epiteach.inference.bootstrap import Cloud, System, compiled_sweep, sweep
from epiteach.inference.problem import Problem
from epiteach.inference.resampling import SCHEMES
from epiteach.models import runs
from epiteach.sampling.checking import finite, fits_in_memory, one_of, whole


@dataclass(frozen=True)
class StateSpace:
    """A model made of your own functions, to give a particle filter in place of a `Problem`.

    The particles `x` are an array of shape (n,) or (n, states). Draw only from the `rng` given.

    Parameters
    ----------
    start : callable
        ``start(n, rng)`` returns the particles before the first report.
    propagate : callable
        ``propagate(x, t, rng)`` returns them moved on to the report at time `t`.
    weight : callable
        ``weight(x, y)`` returns the *log* density of the report `y` for each particle.
    data : Series, DataFrame or sequence
        The reports. A plain sequence is at times 1, 2, ... NaN is a missing report.
    """

    start: Callable[[int, np.random.Generator], np.ndarray]
    propagate: Callable[[np.ndarray, Any, np.random.Generator], np.ndarray]
    weight: Callable[[np.ndarray, Any], np.ndarray]
    data: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", series.as_data(self.data))

    def replace(self, **changes: Any) -> "StateSpace":
        """A copy with some arguments changed."""
        return replace(self, **changes)


@dataclass(frozen=True)
class Options:
    """A filter's settings, checked."""

    particles: int
    dt: float
    method: str
    resampling: str = "systematic"
    threshold: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "particles", whole(self.particles, "particles"))
        one_of(self.resampling, SCHEMES, "method of resampling")
        if not 0 <= finite(self.threshold, "threshold") <= 1:
            raise ValueError(
                f"threshold is a share of the particles, from 0 (never resample) to 1 (always), "
                f"but it is {self.threshold}."
            )

    def check_memory(self, states: int, layers: int) -> None:
        """Refuse a cloud, or several, with this many layers in all, if it cannot be held."""
        size = 8.0 * self.particles * (layers * (states + 1) + 6)
        what = f"{self.particles:,} particles{' with their paths' if layers > 2 else ''}"
        fits_in_memory(size, what, "Use fewer particles.")

    def cloud(self, states: int, reports: int, paths: bool, generators: np.ndarray) -> Cloud:
        """Room for the particles."""
        depth, n = reports + 1 if paths else 2, self.particles
        self.check_memory(states, depth)
        return Cloud(
            np.zeros((depth, states, n)),
            np.zeros((depth, n), dtype=np.intp),
            np.zeros(n),
            np.full(n, 1 / n),
            np.zeros(n),
            np.zeros(reports),
            np.zeros(reports),
            SCHEMES.index(self.resampling),
            float(self.threshold),
            generators,
        )


class ProblemEngine:
    """Moves and weighs particles by a problem's compiled model."""

    broken = f"{runs.BAD_RATE} What is observed may also be NaN."

    def __init__(
        self, problem: Problem, values: np.ndarray, options: Options, generators: np.ndarray
    ) -> None:
        self.names = problem.model.states
        self._made_from = problem, values, options, generators
        dt = runs.check_step(options.dt, problem._line)
        simulator = runs.Simulator(problem.model, options.method, dt, len(problem._observations))
        self.system = System(
            simulator.plan,
            problem._line,
            problem._reports(),
            problem._start_function(),
            simulator.width,
            values,
            np.zeros(len(self.names)),
            simulator.block,
            simulator.spare,
            generators,
        )

    def sweep(self, cloud: Cloud, first: int, last: int) -> int:
        """Filter these reports, and return the next."""
        return compiled_sweep(self.system, cloud, first, last)

    def __reduce__(self) -> tuple:
        # Functions' addresses mean nothing in another process, which compiles its own.
        return type(self), self._made_from


class OwnEngine:
    """Moves and weighs particles by the functions of a `StateSpace`."""

    broken = "your propagate or weight function gave NaN or +inf. Give -np.inf for zero density."

    def __init__(self, model: StateSpace, particles: int, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.first = np.array(model.start(particles, rng), dtype=float)
        if self.first.ndim not in (1, 2) or len(self.first) != particles:
            raise ValueError(
                f"start({particles}, rng) must return an array of shape ({particles},) or "
                f"({particles}, states), but its shape is {self.first.shape}."
            )
        single = self.first.ndim == 1
        self.names = ("x",) if single else tuple(f"x{k}" for k in range(self.first.shape[1]))

    def sweep(self, cloud: Cloud, first: int, last: int) -> int:
        """Filter these reports, and return the next."""
        if first == 0:
            cloud.states[0] = self.first.T
        return sweep(OwnEngine._move, self, cloud, first, last)

    def _move(
        self,
        report: int,
        before: np.ndarray,
        ancestors: np.ndarray,
        after: np.ndarray,
        log_weights: np.ndarray,
    ) -> None:
        data, x = self.model.data, before.T[ancestors].reshape(self.first.shape)
        x = _shaped(self.model.propagate(x, data.index[report], self.rng), x.shape, "propagate")
        after[:] = x.T
        if not np.all(pd.isna(y := data.iloc[report])):
            log_weights += _shaped(self.model.weight(x, y), log_weights.shape, "weight")


def _shaped(result: Any, shape: tuple, name: str) -> np.ndarray:
    if np.shape(result) != shape:
        got = "nothing" if result is None else f"shape {np.shape(result)}"
        raise ValueError(f"{name} must return an array of shape {shape}, but it returned {got}.")
    return np.asarray(result, dtype=float)
