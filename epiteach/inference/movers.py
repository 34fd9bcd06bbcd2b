"""What moves and weighs the particles: a learner's own functions, or a problem's compiled model.

Each mover's `run` hands its own `move` to the same loop, `sweep`. Read `OwnMover` first.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from epiteach.engine.compiling import compiled_loop, kernel
from epiteach.engine.particles import System, move, start
from epiteach.engine.simulator import BAD_RATE
from epiteach.inference.filter_loop import Cloud, sweep
from epiteach.inference.filter_options import Options
from epiteach.inference.state_space import StateSpace
from epiteach.models.protocol import Engine


class OwnMover:
    """Moves and weighs particles by the functions of a `StateSpace`."""

    broken = "your propagate or weight function gave NaN or +inf. Give -np.inf for zero density."

    def __init__(self, model: StateSpace, n: int, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        first = model.start(n, rng)
        self.first = np.array(first, dtype=float)
        # The cloud holds floats. But if your functions give integers, they get integers back.
        self.is_whole = _has_integers(first)
        self._need_integers: list[Callable] = []  # the functions that have failed on floats
        if self.first.ndim not in (1, 2) or len(self.first) != n:
            raise ValueError(
                f"start({n}, rng) must return an array of shape ({n},) or "
                f"({n}, states), but its shape is {self.first.shape}."
            )
        single = self.first.ndim == 1
        self.names = ("x",) if single else tuple(f"x{k}" for k in range(self.first.shape[1]))

    def run(self, cloud: Cloud, first: int, last: int) -> int:
        """Filter these reports, and return the next."""
        if first == 0:
            cloud.states[0] = self.first.T
        return sweep(OwnMover.move, self, cloud, first, last)

    def move(
        self,
        report: int,
        before: np.ndarray,
        ancestors: np.ndarray,
        after: np.ndarray,
        log_weights: np.ndarray,
    ) -> None:
        """Propagate the `ancestors` from the states `before` into `after`, and weigh them."""
        model, parents = self.model, before.T[ancestors].reshape(self.first.shape)
        t, y = model.data.index[report], model.data.iloc[report]
        x = self._call(model.propagate, parents, t, self.rng)
        moved = _shaped(x, parents.shape, "propagate")
        self.is_whole = self.is_whole and _has_integers(x)
        after[:] = moved.T
        if not np.all(pd.isna(y)):
            log_weights += _shaped(self._call(model.weight, moved, y), log_weights.shape, "weight")

    def _call(self, function: Callable, x: np.ndarray, *more: Any) -> Any:
        """Call it on integers, unless floats give another result.

        That happens if it stores fractions in x, or in a copy: NumPy cuts them off in silence.
        """
        if not self.is_whole:
            return function(x, *more)
        if function in self._need_integers:
            return function(x.astype(np.int64), *more)
        rng_state = self.rng.bit_generator.state
        try:
            from_integers = function(x.astype(np.int64), *more)
        except (TypeError, ValueError):  # as from x += noise
            self.is_whole, self.rng.bit_generator.state = False, rng_state
            return function(x, *more)
        rng_after, self.rng.bit_generator.state = self.rng.bit_generator.state, rng_state
        try:
            from_floats = function(x, *more)
        except Exception:  # as from rng.binomial(x, p), or the function's own check
            self._need_integers.append(function)
            self.rng.bit_generator.state = rng_after
            return from_integers
        self.is_whole = np.array_equal(from_integers, from_floats)
        return from_integers if self.is_whole else from_floats


def _has_integers(particles: Any) -> bool:
    return np.asarray(particles).dtype.kind in "iu"


def _shaped(result: Any, shape: tuple, name: str) -> np.ndarray:
    if np.shape(result) != shape:
        got = "nothing" if result is None else f"shape {np.shape(result)}"
        raise ValueError(f"{name} must return an array of shape {shape}, but it returned {got}.")
    return np.asarray(result, dtype=float)


class ProblemMover:
    """Moves and weighs particles by a problem's model and observation models, compiled.

    The engine writes lesson 10's `sir_day` and `log_weight` afresh for this problem. With the
    default method, in each step of `dt`, a binomial draw says how many leave each compartment. At
    the report, the observation model's log density is added to each particle's log weight.
    """

    broken = f"{BAD_RATE} What is observed may also be NaN."
    is_whole = False  # its tables hold floats, by any method

    def __init__(
        self, engine: Engine, values: np.ndarray, options: Options, generators: np.ndarray
    ) -> None:
        self._made_from = engine, values, options, generators
        self.system = engine.particles(values, options.method, options.dt, generators)

    def run(self, cloud: Cloud, first: int, last: int) -> int:
        """Filter these reports, and return the next."""
        return _run_compiled(self.system, cloud, first, last)

    def __reduce__(self) -> tuple:
        # Functions' addresses mean nothing in another process, which compiles its own.
        return type(self), self._made_from


_sweep = compiled_loop(sweep)  # the very same function, for compiled code to call


@kernel
def _run_compiled(system: System, cloud: Cloud, first: int, last: int) -> int:
    """`OwnMover.run` for a problem. The engine's `move` does what `OwnMover.move` does."""
    if first == 0 and not start(system, cloud.states[0]):
        cloud.logliks[0] = -math.inf
        return 1
    return _sweep(move, system, cloud, first, last)
