"""Fit a deterministic model, by Metropolis-Hastings or NUTS."""

import math
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference import chain_starts, nuts_fitting
from epiteach.inference.fit_checks import record_of
from epiteach.inference.idle_parameters import warn_of_idle_parameters
from epiteach.inference.impossible import why_impossible
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.inference.smoothness import obstacle
from epiteach.models.parameters import respelt
from epiteach.sampling import multichain
from epiteach.sampling.adaptation import AdaptiveProposal
from epiteach.sampling.chain import Chain
from epiteach.sampling.checking import Default, Seed, one_of
from epiteach.sampling.curvature import widths
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.multichain import streams
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.progress import progress_bar
from epiteach.sampling.proposals import Proposal, step_covariance

DRAWS, NUTS_DRAWS, NUTS_WARMUP = Default(5000), 1000, 400


def fit(
    problem: Problem,
    draws: int = DRAWS,
    chains: int = 4,
    rng: Seed = None,
    *,
    sampler: str = "metropolis",
    warmup: int | None = None,
    start: Mapping[str, float] | None = None,
    step: ArrayLike | Mapping[str, float] | None = None,
    target_accept: float | None = None,
    max_depth: int | None = None,
    executor: Executor | None = None,
    warn: bool = True,
) -> Posterior:
    """Draw from the posterior of a problem's ODE model.

    Left to itself, it climbs to the posterior's peaks, scatters the chains around them, and moves
    bounded parameters on a log or logit scale. For Metropolis, warm-up tunes a mixture of
    random-walk steps and independent proposals, so an acceptance rate far above 0.44 is a good
    sign here.

    Parameters
    ----------
    problem : Problem
    draws, chains, warmup : int
        Each chain makes `warmup` iterations that are set aside, then `draws` that are kept.
        The default warm-up is 500 iterations for each parameter. For NUTS, whose draws are worth
        more, the defaults are 400 and 1,000.
    sampler : {"metropolis", "nuts"}
        NUTS follows the posterior's exact gradient. Use it for more than a few parameters, a
        `RandomWalk`, or a thin ridge on which Metropolis does not converge.
    start : dict, optional
        Start every chain at these values.
    step : float, array_like or dict, optional
        Use a plain random walk on the parameters as they stand, with these sds or this covariance
        (in the order of the priors), and never adapt it.
    target_accept, max_depth
        As in `nuts`, and only for that sampler.
    rng, executor, warn
        As in `metropolis`.

    Returns
    -------
    Posterior
        If the run is interrupted, it holds the draws so far. ``info["failures"]`` counts the
        proposals rejected because the solver gave up on them.
    """
    prepared = prepare_to_fit(problem)
    nuts = one_of(sampler, ("metropolis", "nuts"), "sampler") == "nuts"
    if nuts:
        settings = nuts_fitting.settings(prepared, step, target_accept, max_depth)
        draws = NUTS_DRAWS if draws is DRAWS else draws
        warmup = NUTS_WARMUP if warmup is None else warmup
    elif target_accept is not None or max_depth is not None:
        raise ValueError('target_accept and max_depth are settings of NUTS. Add sampler="nuts".')
    draws, warmup, chains = lengths(prepared, draws, warmup, chains)
    search, *seeds = streams(rng, chains + 1)

    # A target's logp(x) is the log prior plus the log-likelihood, which takes one solution of the
    # ODE. This one serves to find where the chains should start.
    guide = chain_starts.guide(prepared, nuts)
    sites, peaks = _sites(prepared, guide, start, warn and step is None, search)
    homes = [sites[i % len(sites)] for i in range(chains)]
    points = [
        chain_starts.scatter(guide, site, seed) if start is None else site.point
        for site, seed in zip(homes, seeds, strict=True)
    ]

    natural = [guide.to_natural(point)[0] for point in points]
    warn_of_idle_parameters(prepared, natural, "ode")

    # From here on it is `metropolis` or `nuts`. Each chain's own target runs the loop compiled.
    runs: list[Any] = []
    if nuts:
        near = chain_starts.around(guide, list(dict.fromkeys(homes)), search)
        candidates = prepared.engine.smooth_targets(prepared.unknowns, near)
        starts = list(zip(points, homes, seeds, strict=True))
        runs = nuts_fitting.run(guide, candidates, starts, settings, warmup, draws, executor)
    else:
        near = chain_starts.around(guide, sites, search) if start is None else []
        quick = prepared.engine.target(prepared.unknowns, transform=step is None, near=near)
        for point, own, site, seed in zip(points, natural, homes, seeds, strict=True):
            target, x = quick.twin(), point if step is None else own
            jump = proposal(prepared, step, site.covariance, warmup, noisy=False)
            runs.append(Chain(target, x, target.logp(x), jump, warmup, draws, seed))
        multichain.run(runs, executor, "Fitting")
    post = gather(runs, warn, "the solver gave up on them. Should a rate be divided by N?")
    note_fit(post, prepared)
    if warn and prepared.engine.advice and guide.failures + post.info["failures"]:
        warnings.warn(
            "Some parameter values could not be solved for, so the fit took them as impossible, "
            f"and it may be far wrong. {prepared.engine.advice}",
            ConvergenceWarning,
            stacklevel=2,
        )
    chain_starts.warn_of_peaks(guide, peaks if warn else [], post)
    advice = "If that does not help, the data may not pin every parameter down."
    if not nuts and step is None and not obstacle(prepared):
        advice = f'On a thin ridge or with many parameters, try sampler="nuts". {advice}'
    multichain.review(post, warn, advice)
    return post


def _sites(
    problem: Prepared, guide: PosteriorTarget, start: Any, search: bool, rng: np.random.Generator
) -> tuple[list[chain_starts.Site], list[chain_starts.Site]]:
    """Where to start the chains, and the peaks. With a `start`, those are found if `search`."""
    if start is None:
        if peaks := chain_starts.peaks(guide, rng):
            return peaks, peaks
        tried = chain_starts.prior_draws(guide.unknowns, 50, rng)
        raise why_impossible(problem, tried, "at any of 2,000 draws from the priors")
    point = guide.from_natural(own := chain_starts.given(problem, start, "euler"))
    if guide.logp(point) == -math.inf:
        raise why_impossible(problem, own[None], "at the start that you gave")
    site = chain_starts.Site(point, np.diag(widths(guide.logp, point) ** 2))
    return [site], chain_starts.peaks(guide, rng) if search else []


def lengths(problem: Prepared, draws: int, warmup: int | None, chains: int) -> tuple[int, int, int]:
    """Check the size of a run, and fill in the default warm-up."""
    dim = len(problem.priors)
    if warmup is not None:
        return multichain.check_lengths(draws, warmup, chains, dim)
    about_default = (
        f"By default it is 500 iterations for each of the {dim:,} parameters. For so many, use "
        'et.fit with sampler="nuts".'
    )
    return multichain.check_lengths(draws, 500 * dim, chains, dim, about_default)


def note_fit(
    post: Posterior, problem: Prepared, method: str = "ode", dt: float | None = None
) -> None:
    """Leave on a posterior the record of how it was made."""
    post.fit_record = record_of(problem, method, dt)
    if problem.walks.every:
        post.info["walks"] = problem.walks.every


def proposal(
    problem: Prepared, step: Any, covariance: np.ndarray, warmup: int, noisy: bool
) -> Proposal:
    """The user's fixed step, or else one that learns from this first guess at the covariance."""
    if step is None:
        return AdaptiveProposal(covariance, warmup, leaps=True, noisy=noisy)
    if isinstance(step, Mapping):
        step = respelt(step, problem.priors)
        if set(step) != set(problem.priors):
            raise ValueError(f"step names {list(step)}, but the priors {list(problem.priors)}.")
        step = [step[name] for name in problem.priors]
    return Proposal(step_covariance(step, len(problem.priors)))


def gather(runs: list[Any], warn: bool, why_failed: str) -> Posterior:
    """The chains' draws and densities on the parameters' own scale, and a count of failures."""
    target = cast(PosteriorTarget, runs[0].target)
    names = list(target.priors)
    post = multichain.gather(runs, names)
    for group in (post.warmup, post.draws):
        points, log_jacobian = target.to_natural(np.stack(list(group.values()), axis=-1))
        group.update({name: points[..., j].copy() for j, name in enumerate(names)})
    post.logp = post.logp - log_jacobian
    failures = sum(cast(PosteriorTarget, run.target).failures for run in runs)
    post.info["failures"] = failures
    if warn and not post.sample_stats and failures > 0.02 * sum(run.done for run in runs):
        warnings.warn(
            f"{failures:,} proposals were rejected because {why_failed} Part of the posterior may "
            "be missing. Priors that rule out absurd values will help.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return post


class Batch(dict[Any, Posterior]):
    """Posteriors by label."""

    def summary(self, prob: float = 0.95, quantiles: ArrayLike = ()) -> pd.DataFrame:
        """All their summaries in one table, indexed by label and parameter."""
        table = pd.concat({label: post.summary(prob, quantiles) for label, post in self.items()})
        levels = table.index.nlevels
        return table.rename_axis(
            [*(["fit"] if levels == 2 else [None] * (levels - 1)), "parameter"]
        )


def fit_batch(problems: Mapping[Any, Problem], rng: Seed = None, **options: Any) -> Batch:
    """Fit several problems, given by label, with the `options` of `fit`.

    Returns
    -------
    dict of Posterior
        Each with R0 among its draws, if its model has one. The dict's ``summary()`` is one table.
        An interrupt keeps the fits so far.
    """
    if not isinstance(problems, Mapping) or not problems:
        raise TypeError('Give the problems in a dict by label, such as {"Poisson": problem}.')
    for problem in problems.values():
        prepare_to_fit(problem)
    batch = Batch()
    try:
        with progress_bar(len(problems), "Fitting a batch") as bar:
            for label, seed in zip(problems, streams(rng, len(problems)), strict=True):
                problem = problems[label]
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", ConvergenceWarning)
                    post = batch[label] = fit(problem, rng=seed, **options)
                for warning in caught:
                    warnings.warn(f"{label}: {warning.message}", warning.category, stacklevel=2)
                if problem.model.definition.structure.new and "R0" not in post.draws:
                    try:
                        batch[label] = post.derive(R0=problem.r0)
                    except ValueError as error:  # which must not cost the fits
                        warnings.warn(f"{label}: R0 is left out. {error}", stacklevel=2)
                if post.info["interrupted"]:
                    break
                bar.update()
    except KeyboardInterrupt:
        if not batch:
            raise
        warnings.warn(f"Interrupted after {len(batch)} fits.", ConvergenceWarning, stacklevel=2)
    return batch
