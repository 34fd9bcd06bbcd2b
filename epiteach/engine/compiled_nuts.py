"""The loop of `sampling/nuts_loop.py`, compiled."""

from typing import Any

import numpy as np

from epiteach.engine.compiling import pasted
from epiteach.engine.intrinsics import borrowed
from epiteach.sampling.nuts_loop import NutsTrace, Point, TakeStep, leapfrog, run_nuts, transition

# The very same functions, for compiled code to call.
compiled_leapfrog = pasted(leapfrog)
_transition = pasted(transition)
_run_nuts = pasted(run_nuts)


@pasted
def compiled_nuts(
    take_step: TakeStep,
    target: Any,
    here: Point,
    tuning: np.ndarray,
    max_depth: int,
    rng: np.random.Generator,
    trace: NutsTrace,
) -> None:
    """The loop of NUTS, for a kernel to run on its own ``take_step(target, point, step_size)``."""
    _run_nuts(_transition, take_step, borrowed(target), here, tuning, max_depth, rng, trace)
