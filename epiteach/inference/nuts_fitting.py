"""The chains of `fit` when its sampler is NUTS."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from epiteach.engine.posterior_target import ERROR, PosteriorTarget, SmoothTarget
from epiteach.inference.chain_starts import Site
from epiteach.inference.preparation import Prepared
from epiteach.inference.smoothness import obstacle
from epiteach.sampling import multichain
from epiteach.sampling.nuts_chain import MAX_DEPTH, NutsChain, Settings, check_settings

NO_GRADIENT = (
    "The likelihood has no finite derivative where the chains would start. The usual cause is a "
    'root, a power or a logarithm of something that is zero: write "sqrt(x + 1e-9)" in place of '
    '"sqrt(x)". Or use sampler="metropolis".'
)


def settings(
    problem: Prepared, step: Any, target_accept: float | None, max_depth: int | None
) -> Settings:
    """The two settings, if NUTS can fit this problem."""
    if why_not := obstacle(problem):
        raise ValueError(why_not)
    if step is not None:
        raise ValueError(
            "step is the jump of a random walk, and NUTS tunes its own. Leave it out. For shorter "
            "steps, use target_accept=0.95."
        )
    return check_settings(target_accept, MAX_DEPTH if max_depth is None else max_depth)


def run(
    guide: PosteriorTarget,
    candidates: Iterable[SmoothTarget],
    starts: list[tuple[np.ndarray, Site, np.random.Generator]],
    settings: Settings,
    warmup: int,
    draws: int,
    executor: Executor | None,
) -> list[NutsChain]:
    """Run a chain from each start, on the first of the `candidates`, which is the quickest.

    If the draws then show that it is too far from the `guide`, run them again on the next.
    """
    for candidate in candidates:
        runs = []
        for x, site, seed in starts:
            target = candidate.twin()
            runs.append(NutsChain(target, x, site.covariance, True, settings, warmup, draws, seed))
            if runs[-1].here.logp == -math.inf:
                raise ValueError(NO_GRADIENT)
        multichain.run(runs, executor, "Fitting")
        if any(run.done < run.length for run in runs) or _accurate(guide, runs):
            break
    return runs


def _accurate(guide: PosteriorTarget, runs: list[NutsChain]) -> bool:
    """Whether the careful solver gives the same density, to `ERROR`, all along the chains."""
    errors = [
        guide.logp(run.trace.point[i]) - run.trace.logp[i]
        for run in runs
        for i in np.unique(np.linspace(run.warmup, run.length - 1, 50, dtype=int))
    ]
    return bool(np.std(errors) < ERROR)
