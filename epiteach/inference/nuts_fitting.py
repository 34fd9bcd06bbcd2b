"""The chains of `fit` when its sampler is NUTS."""

import math
from concurrent.futures import Executor

import numpy as np

from epiteach.engine.posterior_target import SOLVER_ERROR_SD, PosteriorTarget, SmoothTarget
from epiteach.inference import chain_starts
from epiteach.inference.chain_starts import ChainStart
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem_chains import StepSize
from epiteach.inference.smoothness import why_no_gradient
from epiteach.sampling import multichain
from epiteach.sampling.multichain import RunLengths
from epiteach.sampling.nuts_chain import MAX_DEPTH, NutsChain, NutsSettings, check_settings

DRAWS_TO_CHECK = 50  # of each chain, at which a quick solver is compared with the careful one

NO_GRADIENT = (
    "The likelihood has no finite derivative where the chains would start. The usual cause is a "
    'root, a power or a logarithm of something that is zero: write "sqrt(x + 1e-9)" in place of '
    '"sqrt(x)". Or use sampler="metropolis".'
)


def checked_settings(
    problem: Prepared, step: StepSize | None, target_accept: float | None, max_depth: int | None
) -> NutsSettings:
    """Return the sampler's settings, if NUTS can fit this problem with them."""
    reason = why_no_gradient(problem)
    if reason is not None:
        raise ValueError(reason)
    if step is not None:
        raise ValueError(
            "step is the jump of a random walk, and NUTS tunes its own. Leave it out. For shorter "
            "steps, use target_accept=0.95."
        )
    if max_depth is None:
        max_depth = MAX_DEPTH
    return check_settings(target_accept, max_depth)


def run(
    problem: Prepared,
    guide: PosteriorTarget,
    starts: list[ChainStart],
    settings: NutsSettings,
    lengths: RunLengths,
    rng: np.random.Generator,
    executor: Executor | None,
) -> list[NutsChain]:
    """Run a chain from each start, with the quickest solver that proves accurate enough.

    The engine offers several targets, from the quickest solver to the most careful. If the draws
    show that one is too far from the `guide`, the chains are run again on the next.
    """
    distinct_sites = list(dict.fromkeys(start.site for start in starts))
    test_points = chain_starts.points_around(guide, distinct_sites, rng)
    for target in problem.engine.smooth_targets(problem.unknowns, test_points):
        runs = [_new_chain(target.copy_for_chain(), start, settings, lengths) for start in starts]
        multichain.run(runs, executor, "Fitting")
        interrupted = not all(chain.finished for chain in runs)
        if interrupted or _is_accurate(guide, runs):
            break
    return runs


def _new_chain(
    target: SmoothTarget, start: ChainStart, settings: NutsSettings, lengths: RunLengths
) -> NutsChain:
    chain = NutsChain(
        target,
        start.point,
        start.site.covariance,
        adapts=True,
        settings=settings,
        warmup=lengths.warmup,
        draws=lengths.draws,
        rng=start.rng,
    )
    # The guide's density is positive here, so only a failed gradient can have made it zero.
    if chain.current.logp == -math.inf:
        raise ValueError(NO_GRADIENT)
    return chain


def _is_accurate(guide: PosteriorTarget, runs: list[NutsChain]) -> bool:
    """Whether the careful solver gives nearly the same density all along the chains."""
    errors = []
    for chain in runs:
        iterations = np.linspace(chain.warmup, chain.length - 1, DRAWS_TO_CHECK, dtype=int)
        for i in np.unique(iterations):
            careful_logp = guide.logp(chain.trace.point[i])
            errors.append(careful_logp - chain.trace.logp[i])
    # A constant error in the log density does not change the posterior, so only the sd matters.
    return bool(np.std(errors) < SOLVER_ERROR_SD)
