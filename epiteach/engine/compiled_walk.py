"""The Metropolis-Hastings loop of `sampling/metropolis_loop.py`, compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiteach.engine.compiling import inlined, pasted
from epiteach.sampling.metropolis_loop import Trace, walk
from epiteach.sampling.proposals import Moves, propose

# The very same functions, for compiled code to call.
_walk = pasted(walk)
compiled_propose = inlined(propose)


@inlined
def _keep_nothing(target: object, accepted: bool) -> None:
    """`Target.keep`, which only pMCMC needs."""


@pasted
def compiled_walk(
    logp: Callable[[Any, np.ndarray], float],
    target: object,
    moves: Moves,
    x: np.ndarray,
    logp_x: float,
    trace: Trace,
) -> None:
    """The Metropolis-Hastings loop, for a kernel to run on its own ``logp(target, x)``."""
    _walk(logp, compiled_propose, _keep_nothing, target, moves, x, logp_x, trace)
