"""`metropolis`: set up chains on any log density. The loop itself is in `metropolis_loop.py`."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from epiteach.sampling import multichain
from epiteach.sampling.adaptation import AdaptiveProposal
from epiteach.sampling.chain import Chain
from epiteach.sampling.checking import Seed
from epiteach.sampling.curvature import LogDensity, widths
from epiteach.sampling.metropolis_loop import Target, Trace, walk
from epiteach.sampling.own_density import (
    check_start_count,
    check_start_is_possible,
    checked_logp,
    read_starts,
    releases_gil,
)
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.proposals import Moves, Proposal, step_covariance

OwnProposal = Callable[[np.ndarray, np.random.Generator], tuple[ArrayLike, float]]


def metropolis(
    logp: Callable[[np.ndarray], float],
    start: ArrayLike | Mapping[str, ArrayLike],
    step: ArrayLike | None = None,
    draws: int = 5000,
    warmup: int = 500,
    chains: int = 4,
    rng: Seed = None,
    *,
    names: Sequence[str] | None = None,
    proposal: OwnProposal | None = None,
    record: bool = False,
    executor: Executor | None = None,
    warn: bool = True,
) -> Posterior:
    """Draw from a density by Metropolis-Hastings (MH), an MCMC method.

    Parameters
    ----------
    logp : callable
        The log density, up to a constant, at a 1-D array; ``-np.inf`` where it is zero.
    start : array_like or dict
        One point, a row for each chain, or a dict of values by parameter name.
    step : float or array_like, optional
        The normal jump's sd, an sd for each parameter, or a covariance matrix. A given step is
        never adapted. Without one, warm-up tunes the jump's size and shape.
    draws, warmup, chains : int
        Each chain makes `warmup` iterations that are set aside, then `draws` that are kept.
    rng : int or Generator, optional
        A seed, or a NumPy Generator. Without one, each call gives different draws.
    names : sequence of str, optional
        The parameters' names. The default is "x0", "x1", ...
    proposal : callable, optional
        Replaces the normal jump. ``proposal(x, rng)`` returns a point ``y`` and the log Hastings
        ratio, log J(x | y) - log J(y | x).
    record : bool
        Keep every proposal and its fate in the result's `record`.
    executor : concurrent.futures.Executor, optional
        Where to run the chains. The draws are the same wherever they run.
    warn : bool
        Give a `ConvergenceWarning` if the chains look unconverged.

    Returns
    -------
    Posterior
        If the run is interrupted, it holds the draws so far.
    """
    starts, names = read_starts(start, names)
    dim = len(names)
    draws, warmup, chains = multichain.check_lengths(draws, warmup, chains, dim)
    check_start_count(starts, chains)
    if step is not None and proposal is not None:
        raise ValueError("Give either step or proposal: your proposal decides its own step.")
    adapts = step is None and proposal is None

    runs = []
    for i, chain_rng in enumerate(multichain.streams(rng, chains)):
        x = starts[i % len(starts)]  # a single start serves every chain
        target = _UserFunctions(logp, proposal, chain_rng)
        logp_x = target.logp(x)
        check_start_is_possible(x, logp_x)

        jump: Proposal
        if adapts:
            first_covariance = np.diag(widths(target.logp, x) ** 2)
            jump = AdaptiveProposal(first_covariance, warmup)
        elif step is not None:
            jump = Proposal(step_covariance(step, dim))
        else:
            jump = Proposal(np.eye(dim))  # a chain needs one, but the user's takes its place
        runs.append(Chain(target, x, logp_x, jump, warmup, draws, chain_rng))

    multichain.run(runs, executor, "Sampling")  # each chain's `run_for`, until all are done
    post = multichain.gather(runs, names, record=record)
    advice = "With many parameters or a thin ridge, NUTS does better: see et.nuts."
    multichain.warn_of_problems(post, warn, advice if adapts else "")
    return post


class _UserFunctions(Target):
    """The user's own log density, perhaps with their own proposal.

    Each function is given a copy of the point, in case it changes its argument.
    """

    def __init__(
        self, logp: LogDensity, proposal: OwnProposal | None, rng: np.random.Generator
    ) -> None:
        self.user_logp = logp
        self.user_proposal = proposal
        self.rng = rng
        self.parallel = releases_gil(logp)

    def logp(self, x: np.ndarray) -> float:
        return checked_logp(self.user_logp(x.copy()), x)

    def walk(self, moves: Moves, x: np.ndarray, logp_x: float, trace: Trace) -> None:
        if self.user_proposal is None:
            super().walk(moves, x, logp_x, trace)
            return
        walk(
            logp=_UserFunctions.logp,
            propose=self._propose,
            keep=Target.keep,
            target=self,
            moves=self.user_proposal,  # which the loop only passes on to `_propose`
            x=x,
            logp_x=logp_x,
            trace=trace,
        )

    def _propose(self, x: np.ndarray, proposal: OwnProposal, i: int, y: np.ndarray) -> float:
        """Write the user's proposal in `y`, and return its log Hastings ratio."""
        answer = proposal(x.copy(), self.rng)
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        if not is_pair or np.size(answer[0]) != len(x):
            raise TypeError(
                f"proposal must return a pair: a point of {len(x)} numbers, and its log Hastings "
                f"ratio (0 if the jump is symmetric). It returned {answer!r}."
            )
        point, log_ratio = answer
        log_hastings = np.asarray(log_ratio).item()  # it may be an array of one number
        y[:] = np.ravel(point)
        if math.isnan(log_hastings):
            raise ValueError(f"The proposal's log Hastings ratio is NaN, going from {x} to {y}.")
        return log_hastings
