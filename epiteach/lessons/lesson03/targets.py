"""Lesson 03's toy targets, and chains on them that are quick enough to follow a slider."""

from dataclasses import dataclass

import numpy as np
from numba.extending import register_jitable

from epiteach.engine.compiled_walk import compiled_walk
from epiteach.engine.compiling import kernel
from epiteach.sampling import multichain
from epiteach.sampling.chain import Chain
from epiteach.sampling.metropolis_loop import Target, Trace
from epiteach.sampling.multichain import streams
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.proposals import Moves, Proposal, step_covariance


@register_jitable
def normal(theta: np.ndarray) -> float:
    """Two independent unit normals."""
    return -0.5 * (theta[0] ** 2 + theta[1] ** 2)


@register_jitable
def correlated(theta: np.ndarray) -> float:
    """Two unit normals with correlation 0.98."""
    return -0.5 * (theta[0] ** 2 + (theta[1] - 0.98 * theta[0]) ** 2 / (1 - 0.98**2))


@register_jitable
def banana(theta: np.ndarray) -> float:
    """A unit normal, and a second parameter that stays within about 0.25 of a parabola in it."""
    return -0.5 * (theta[0] ** 2 + ((theta[1] + 2 - 0.8 * theta[0] ** 2) / 0.25) ** 2)


TARGETS = {"round": normal, "correlated": correlated, "banana": banana}


def quick_metropolis(
    target: str, start: list[float], sigma: float, draws: int, chains: int, rng: int
) -> Posterior:
    """What `metropolis` gives on one of the `TARGETS`, with a record and no warm-up."""
    toy, x = _Toy(list(TARGETS).index(target)), np.array(start, dtype=float)
    jump = Proposal(step_covariance(sigma, len(x)))
    runs = [Chain(toy, x, toy.logp(x), jump, 0, draws, seed) for seed in streams(rng, chains)]
    multichain.run(runs, None, "Sampling")
    post = multichain.gather(runs, ["x0", "x1"], record=True)
    multichain.warn_of_problems(post, warn=False)
    return post


@register_jitable
def _logp(which: int, x: np.ndarray) -> float:
    return normal(x) if which == 0 else correlated(x) if which == 1 else banana(x)


@dataclass
class _Toy(Target):
    which: int  # its place in `TARGETS`

    def logp(self, x: np.ndarray) -> float:
        return _logp(self.which, x)

    def walk(self, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace) -> None:
        _toy_walk(self.which, moves, x, logp_x, trace)


@kernel
def _toy_walk(which: int, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace) -> None:
    compiled_walk(_logp, which, moves, x, logp_x, trace)
