"""The Metropolis-Hastings loop of lessons 03 and 04: propose, compare, accept or stay.

`walk` is the only such loop in the package. `metropolis` runs it as it stands, `fit` runs it
compiled, and `pmcmc` runs it on an estimated density. So that it can be compiled, it makes no
arrays and draws no random numbers: a `Chain` gives it both.

This folder's `__init__.py` lists the files that lead here from `metropolis`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epiteach.sampling.proposals import Moves, propose


class Trace(NamedTuple):
    """What happened at each iteration. `point` and `logp` are the chain's state after it."""

    proposed: np.ndarray
    log_ratio: np.ndarray  # log r
    log_uniform: np.ndarray  # log u, drawn in advance
    point: np.ndarray
    logp: np.ndarray


def walk(
    logp: Callable[[Any, np.ndarray], float],
    propose: Callable[[np.ndarray, Any, int, np.ndarray], float],
    keep: Callable[[Any, bool], None],
    target: Any,
    moves: Any,
    x: np.ndarray,
    logp_x: float,
    trace: Trace,
) -> None:
    """Fill `trace` with Metropolis-Hastings iterations from the point `x`.

    `logp` and `keep` are the two methods of a `Target`, passed apart from it because compiled
    code has no methods. `moves` holds the random jumps that `propose` applies.
    """
    for i in range(len(trace.logp)):
        # Propose y. The Hastings term is 0 if the jump is symmetric, as in lesson 03.
        y = trace.proposed[i]  # an empty row, which `propose` fills with x plus a jump
        log_hastings = propose(x, moves, i, y)

        # Accept if u < r, in logs.
        logp_y = logp(target, y)
        log_ratio = logp_y - logp_x + log_hastings
        accepted = trace.log_uniform[i] < log_ratio
        if accepted:
            x, logp_x = y, logp_y  # logp_x is never computed again: pMCMC depends on that
        keep(target, accepted)  # does nothing, except in pMCMC

        # Record x, whether it moved or not.
        trace.log_ratio[i] = log_ratio
        trace.logp[i] = logp_x
        for j in range(len(x)):
            trace.point[i, j] = x[j]


class Target:
    """A log density, as the loop sees it."""

    parallel = False  # does it spend its time in compiled code, so that threads help?

    def logp(self, x: np.ndarray) -> float:
        """The log density at `x`, up to a constant."""
        raise NotImplementedError

    def keep(self, accepted: bool) -> None:
        """Hear whether the point last given to `logp` was accepted. Only pMCMC needs to."""

    def walk(self, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace) -> None:
        """Run the loop on this target."""
        walk(type(self).logp, propose, type(self).keep, self, moves, x, logp_x, trace)
