"""The Metropolis-Hastings loop of `sampling/metropolis_loop.py`, compiled."""

from typing import Any

import numpy as np

from epiteach.engine.compiling import compiled_loop, inlined, pasted
from epiteach.sampling.metropolis_loop import Trace, walk
from epiteach.sampling.proposals import Moves, propose


@inlined
def _keep_nothing(target: Any, accepted: bool) -> None:
    pass


_walk, compiled_propose = compiled_loop(walk), inlined(propose)


@pasted
def compiled_walk(
    logp: Any, target: Any, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace
) -> None:
    """The Metropolis-Hastings loop, for a kernel to run on its own ``logp(target, x)``."""
    _walk(logp, compiled_propose, _keep_nothing, target, moves, x, logp_x, trace)
