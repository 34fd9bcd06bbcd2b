"""What moves and weighs the particles: a learner's own functions, or a problem's compiled model.

Each mover's `run` hands its own `move` to the same loop, `sweep`. Read `StateSpaceMover` first.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from epiteach.engine.compiling import kernel, pasted
from epiteach.engine.particles import System, move, start
from epiteach.engine.simulator import BAD_RATE
from epiteach.inference.filter_loop import Cloud, sweep
from epiteach.inference.filter_options import FilterOptions
from epiteach.inference.state_space import StateSpace
from epiteach.models.protocol import Engine

UserFunction = Callable[..., np.ndarray]  # the `propagate` or `weight` of a `StateSpace`


class StateSpaceMover:
    """Moves and weighs particles by the functions of a `StateSpace`."""

    why_nan = "your propagate or weight function gave NaN or +inf. Give -np.inf for zero density."

    def __init__(self, model: StateSpace, particles: int, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng

        returned = model.start(particles, rng)
        self.start = np.array(returned, dtype=float)
        if self.start.ndim not in (1, 2) or len(self.start) != particles:
            raise ValueError(
                f"start({particles}, rng) must return an array of shape ({particles},) or "
                f"({particles}, states), but its shape is {self.start.shape}."
            )

        self.state_names: tuple[str, ...]
        if self.start.ndim == 1:
            self.state_names = ("x",)
        else:
            self.state_names = tuple(f"x{k}" for k in range(self.start.shape[1]))

        # The cloud holds floats. But if your functions give integers, they get integers back.
        self.has_integer_states = _has_integers(returned)
        self._failed_on_floats: list[UserFunction] = []

    def run(self, cloud: Cloud, first: int, stop: int) -> int:
        """Filter the reports in ``range(first, stop)``, as `sweep` does."""
        if first == 0:
            cloud.states[0] = self.start.T
        return sweep(StateSpaceMover.move, self, cloud, first, stop)

    def move(
        self,
        report: int,
        before: np.ndarray,
        ancestors: np.ndarray,
        after: np.ndarray,
        log_weights: np.ndarray,
    ) -> None:
        """Propagate the `ancestors` from the states `before` into `after`, and weigh them."""
        t = self.model.data.index[report]
        y = self.model.data.iloc[report]

        # The cloud has a column for each particle, and your functions expect a row for each.
        parents = before.T[ancestors].reshape(self.start.shape)

        # Propagate.
        returned = self._call(self.model.propagate, parents, t, self.rng)
        moved = _with_shape(returned, parents.shape, "propagate")
        if not _has_integers(returned):
            self.has_integer_states = False
        after[:] = moved.T

        # Weight, unless the report is missing.
        if not np.all(pd.isna(y)):
            log_densities = self._call(self.model.weight, moved, y)
            log_weights += _with_shape(log_densities, log_weights.shape, "weight")

    def _call(self, function: UserFunction, x: np.ndarray, *arguments: object) -> np.ndarray:
        """Call one of your functions on the particles `x`, as floats or as integers."""
        if not self.has_integer_states:
            return function(x, *arguments)
        if function in self._failed_on_floats:
            return function(x.astype(np.int64), *arguments)
        return self._call_both_ways(function, x, *arguments)

    def _call_both_ways(
        self, function: UserFunction, x: np.ndarray, *arguments: object
    ) -> np.ndarray:
        """Call it on integers and on floats. Keep to integers unless floats give another result.

        The results differ if the function stores fractions in `x`, or in a copy of it. NumPy cuts
        off the fractions in an array of integers, and gives no warning.
        """
        # Both calls must get the same random numbers, so we rewind the generator between them.
        generator = self.rng.bit_generator
        state_before = generator.state
        try:
            from_integers = function(x.astype(np.int64), *arguments)
        except (TypeError, ValueError):  # for example, from x += noise
            self.has_integer_states = False
            generator.state = state_before
            return function(x, *arguments)

        state_after = generator.state
        generator.state = state_before
        try:
            from_floats = function(x, *arguments)
        except Exception:  # for example, from rng.binomial(x, p) or the function's own check
            self._failed_on_floats.append(function)
            generator.state = state_after
            return from_integers

        if np.array_equal(from_integers, from_floats):
            return from_integers
        self.has_integer_states = False
        return from_floats


def _has_integers(particles: np.ndarray) -> bool:
    return np.asarray(particles).dtype.kind in "iu"  # signed or unsigned integers


def _with_shape(result: np.ndarray, shape: tuple[int, ...], function_name: str) -> np.ndarray:
    """Return a function's result as an array of floats, if it has this shape."""
    if np.shape(result) != shape:
        got = "nothing" if result is None else f"shape {np.shape(result)}"
        raise ValueError(
            f"{function_name} must return an array of shape {shape}, but it returned {got}."
        )
    return np.asarray(result, dtype=float)


class ProblemMover:
    """Moves and weighs particles by a problem's model and observation models, compiled.

    The engine writes lesson 10's `sir_day` and `log_weight` afresh for this problem. With the
    default method, in each step of `dt`, a binomial draw says how many leave each compartment. At
    the report, the observation model's log density is added to each particle's log weight.
    """

    why_nan = f"{BAD_RATE} What is observed may also be NaN."
    has_integer_states = False  # its tables hold floats, by any method

    def __init__(
        self, engine: Engine, values: np.ndarray, options: FilterOptions, generators: np.ndarray
    ) -> None:
        self._arguments = (engine, values, options, generators)
        self.system = engine.particles(values, options.method, options.dt, generators)

    def run(self, cloud: Cloud, first: int, stop: int) -> int:
        """Filter the reports in ``range(first, stop)``, as `sweep` does."""
        return _run_compiled(self.system, cloud, first, stop)

    def __reduce__(self) -> tuple[type["ProblemMover"], tuple[object, ...]]:
        # `system` holds the addresses of compiled functions, which mean nothing in another process.
        # So a pickle holds only the arguments, and the mover is made again from those.
        return type(self), self._arguments


_sweep = pasted(sweep)  # the very same function, for compiled code to call


@kernel
def _run_compiled(system: System, cloud: Cloud, first: int, stop: int) -> int:
    """`StateSpaceMover.run` for a problem, with the engine's own `start` and `move`."""
    if first == 0:
        start_is_possible = start(system, cloud.states[0])
        if not start_is_possible:
            cloud.logliks[0] = -math.inf
            return 1  # the filter has failed at its first report
    return _sweep(move, system, cloud, first, stop)
