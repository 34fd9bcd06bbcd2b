"""The posterior of a deterministic model, with the Metropolis-Hastings loop compiled around it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiteach.engine.codegen import COPIES
from epiteach.engine.compiled_walk import compiled_propose, compiled_walk
from epiteach.engine.compiling import for_python, for_same_types, kernel, pasted, piece
from epiteach.engine.densities import Reports
from epiteach.engine.description import ProblemDescription, Timeline, Unknowns
from epiteach.engine.likelihood import OdeLikelihood, Solver, ode_loglik
from epiteach.engine.lockstep import Copies, copies_of, ode_logliks
from epiteach.engine.posterior_target import PosteriorTarget, Space, reject_if_failed, set_point
from epiteach.sampling.metropolis_loop import Trace
from epiteach.sampling.proposals import Moves

# With these tolerances, the solver's error is far below the posterior's width.
RTOL = 1e-6
ATOL = 1e-10
# The steps that a hopeless proposal may waste: about twenty solutions of lesson 09's stiff system.
BUDGET = 20_000


class _Kernels(NamedTuple):
    """`ode_loglik` and `_ode_walk`, with their arguments' types checked only at the first call."""

    loglik: Callable[..., float]
    walk: Callable[..., None]


class OdeTarget(PosteriorTarget):
    """The posterior of a deterministic model. With our own priors the whole loop is compiled."""

    def __init__(
        self,
        problem: ProblemDescription,
        unknowns: Unknowns,
        transform: bool = True,
        rtol: float = RTOL,
    ) -> None:
        super().__init__(problem, unknowns, transform)
        self.parallel = not self.python_priors
        self.rtol = rtol

    @cached_property
    def compiled(self) -> OdeLikelihood:
        """What `ode_loglik` needs besides the values."""
        return OdeLikelihood.of(self.problem, self.rtol, ATOL, BUDGET)

    @cached_property
    def copies(self) -> Copies:
        """What `ode_logliks` needs as well."""
        return copies_of(self.problem, self.compiled.solver, len(self.priors))

    @cached_property
    def kernels(self) -> _Kernels:
        """The kernels that it calls many times."""
        return _Kernels(for_same_types(for_python(ode_loglik)), for_same_types(_ode_walk))

    def loglik(self) -> float:
        return self.kernels.loglik(*self.compiled, self.space.values)

    def walk(self, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace) -> None:
        if self.python_priors:
            super().walk(moves, x, logp_x, trace)
            return
        next_move = np.zeros(1, dtype=np.intp)  # made here, because a kernel cannot make arrays
        self.kernels.walk(
            self.space, *self.compiled, self.copies, next_move, moves, x, logp_x, trace
        )


class _CompiledTarget(NamedTuple):
    """All that `_ode_logp` needs."""

    space: Space
    solver: Solver
    line: Timeline
    data: Reports
    known_logps: np.ndarray  # (move,): NaN, unless `_evaluate_leaps` has worked it out
    next_move: np.ndarray  # one number


@pasted
def _ode_logp(target: _CompiledTarget, x: np.ndarray) -> float:
    """`PosteriorTarget.logp`, for compiled code. It is called once for each move, in order."""
    space = target.space
    logp = target.known_logps[target.next_move[0]]
    target.next_move[0] += 1
    if math.isnan(logp):
        logp = set_point(space, x)
        if logp > -math.inf:
            logp += ode_loglik(target.solver, target.line, target.data, space.values)
    return reject_if_failed(space, logp)


@kernel
def _ode_walk(
    space: Space,
    solver: Solver,
    line: Timeline,
    data: Reports,
    copies: Copies,
    next_move: np.ndarray,
    moves: Moves,
    x: np.ndarray,
    logp_x: float,
    trace: Trace,
) -> None:
    _evaluate_leaps(space, solver, line, data, copies, moves, len(trace.logp))
    target = _CompiledTarget(space, solver, line, data, moves.logp, next_move)
    compiled_walk(_ode_logp, target, moves, x, logp_x, trace)


@piece
def _evaluate_leaps(
    space: Space,
    solver: Solver,
    line: Timeline,
    data: Reports,
    copies: Copies,
    moves: Moves,
    n: int,
) -> None:
    """Fill in `moves.logp` for the leaps among the first `n` moves, in groups of `COPIES`.

    Where a leap lands does not depend on where the chain is, so its density can be found ahead.
    """
    point = copies.leap_point
    logps = copies.leap_logps
    # With a plain 0, Numba would compile `propose` a second time, for that constant.
    i: int = np.intp(0)  # type: ignore[assignment]
    while i < n:
        # Gather a group. Once begun, it is filled from beyond `n` if need be. Its members then do
        # not depend on how the run is cut into pieces, and nor do their last digits.
        group_size = 0
        limit = n
        while group_size < COPIES and i < limit:
            if moves.is_leap[i] and math.isnan(moves.logp[i]):
                compiled_propose(moves.vectors[i], moves, i, point)
                log_prior = set_point(space, point)
                moves.logp[i] = log_prior
                if log_prior > -math.inf:  # or else there is nothing to solve
                    logps[group_size] = log_prior
                    copies.leap_moves[group_size] = i
                    for k in range(len(space.values)):
                        copies.leap_values[group_size, k] = space.values[k]
                    group_size += 1
                    limit = len(moves.logp)
            i += 1

        if group_size:
            ode_logliks(copies, solver, line, data, copies.leap_values, logps[:group_size])
        for c in range(group_size):
            moves.logp[copies.leap_moves[c]] = reject_if_failed(space, logps[c])
