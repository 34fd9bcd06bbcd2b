"""Fit a deterministic model, by Metropolis-Hastings or NUTS.

`chain_starts.py` finds where the chains start, and `problem_chains.py` has the steps that `pmcmc`
uses too. The chains themselves are those of `metropolis` and `nuts`.
"""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference import chain_starts, nuts_fitting, problem_chains, reports
from epiteach.inference.chain_starts import ChainStart
from epiteach.inference.idle_parameters import warn_of_idle_parameters
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.inference.problem_chains import StepSize
from epiteach.inference.smoothness import why_no_gradient
from epiteach.sampling import interrupts, multichain
from epiteach.sampling.chain import Chain, MarkovChain
from epiteach.sampling.checking import Default, Seed, one_of, warn_user
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.multichain import RunLengths
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.progress import progress_bar

DRAWS = Default(5000)  # for Metropolis. NUTS has its own default, so we must know if it was given
NUTS_DRAWS = 1000
NUTS_WARMUP = 400


def fit(
    problem: Problem,
    draws: int = DRAWS,
    chains: int = 4,
    rng: Seed = None,
    *,
    sampler: str = "metropolis",
    warmup: int | None = None,
    start: Mapping[str, float] | None = None,
    step: StepSize | None = None,
    target_accept: float | None = None,
    max_depth: int | None = None,
    executor: Executor | None = None,
    warn: bool = True,
) -> Posterior:
    """Draw from the posterior of a deterministic model: an ODE, or a renewal model.

    By default it climbs to the posterior's peaks, scatters the chains around them, and moves
    bounded parameters on a log or logit scale. For Metropolis, warm-up tunes a mixture of
    random-walk steps and independent proposals, so an acceptance rate far above 0.44 is a good
    sign here.

    Parameters
    ----------
    problem : Problem
        The model, the data and the priors.
    draws : int
        How many iterations of each chain are kept. If you leave it out, it is 5,000 for Metropolis
        and 1,000 for NUTS, whose draws are less correlated.
    chains : int
        How many chains to run.
    sampler : {"metropolis", "nuts"}
        NUTS follows the posterior's exact gradient. Use it for more than a few parameters, a
        `priors.RandomWalk`, or a thin ridge on which Metropolis does not converge.
    warmup : int, optional
        How many iterations each chain makes and sets aside, before those that are kept. By default
        it is 500 for each parameter for Metropolis, and 400 in all for NUTS.
    start : dict, optional
        Start every chain at these values.
    step : float, array_like or dict, optional
        Only for Metropolis. Use a plain random walk on the parameters as they stand, with these sds
        or this covariance (in the order of the priors), and never adapt it.
    target_accept : float, optional
        Only for NUTS, as in `nuts`. By default it starts at 0.8, and warm-up may raise it.
    max_depth : int, optional
        Only for NUTS, as in `nuts`. The default is 10.
    rng, executor, warn
        As in `metropolis`.

    Returns
    -------
    Posterior
        If the run is interrupted, it holds the draws so far. ``info["failures"]`` counts the
        proposals rejected because the solver gave up on them.
    """
    prepared = prepare_to_fit(problem)
    one_of(sampler, ("metropolis", "nuts"), "sampler")
    use_nuts = sampler == "nuts"
    if use_nuts:
        settings = nuts_fitting.checked_settings(prepared, step, target_accept, max_depth)
        if draws is DRAWS:
            draws = NUTS_DRAWS
        if warmup is None:
            warmup = NUTS_WARMUP
    elif target_accept is not None or max_depth is not None:
        raise ValueError('target_accept and max_depth are settings of NUTS. Add sampler="nuts".')
    lengths = problem_chains.check_lengths(prepared, draws, warmup, chains)
    if warn:
        for observation in prepared.observations:
            reports.warn_of_smooth_trials(prepared.definition, observation)
    search_rng, *chain_rngs = multichain.streams(rng, lengths.chains + 1)

    # A target's logp(x) is the log prior plus the log-likelihood, which takes one solution of the
    # ODE. This one serves to find where the chains should start.
    guide = chain_starts.search_target(prepared, gradients=use_nuts)
    if start is None:
        peaks = chain_starts.insist_on_peaks(prepared, guide, search_rng)
        sites = peaks
    else:
        sites = [chain_starts.site_at_start(prepared, guide, start)]
        # The peaks are then needed only to warn of one that the chains miss.
        peaks = chain_starts.peaks(guide, search_rng) if warn and step is None else []
    starts = chain_starts.share_out(guide, sites, chain_rngs, scattered=start is None)
    natural_points = [chain_starts.natural_point(guide, each.point) for each in starts]
    warn_of_idle_parameters(prepared, natural_points, "ode")

    # From here on it is `metropolis` or `nuts`. Each chain's own target runs the loop compiled.
    runs: Sequence[MarkovChain]
    if use_nuts:
        runs = nuts_fitting.run(prepared, guide, starts, settings, lengths, search_rng, executor)
    else:
        # The engine may choose a quicker solver, if that is accurate enough at these points.
        test_points = chain_starts.points_around(guide, sites, search_rng) if start is None else []
        runs = _run_metropolis(prepared, guide, starts, step, lengths, test_points, executor)

    post = problem_chains.gather(runs)
    problem_chains.record_fit(post, prepared)
    if warn:
        if not use_nuts:
            why = "the solver gave up on them. Should a rate be divided by N?"
            problem_chains.warn_of_failures(post, runs, why)
        _warn_of_unsolved_values(prepared, guide.failures + post.info["failures"])
        chain_starts.warn_of_unvisited_peaks(guide, peaks, post)

    advice = "If that does not help, the data may not pin every parameter down."
    if not use_nuts and step is None and why_no_gradient(prepared) is None:
        advice = f'On a thin ridge or with many parameters, try sampler="nuts". {advice}'
    multichain.warn_of_problems(post, warn, advice)
    return post


def _run_metropolis(
    problem: Prepared,
    guide: PosteriorTarget,
    starts: list[ChainStart],
    step: StepSize | None,
    lengths: RunLengths,
    test_points: list[np.ndarray],
    executor: Executor | None,
) -> list[Chain]:
    """Run a Metropolis-Hastings chain from each start."""
    transform = step is None  # a given step applies to the parameters as they stand
    shared_target = problem.engine.target(problem.unknowns, transform=transform, near=test_points)
    draws, warmup, _ = lengths
    runs = []
    for point, site, rng in starts:
        target = shared_target.copy_for_chain()
        x = point if transform else chain_starts.natural_point(guide, point)
        proposal = problem_chains.proposal(problem, step, site.covariance, warmup, noisy=False)
        runs.append(Chain(target, x, target.logp(x), proposal, warmup, draws, rng))
    multichain.run(runs, executor, "Fitting")
    return runs


def _warn_of_unsolved_values(problem: Prepared, failures: int) -> None:
    """Warn of even one failure, if the engine knows what in the model may have caused it."""
    if failures > 0 and problem.engine.advice:
        warnings.warn(
            "Some parameter values could not be solved for, so the fit took them as impossible, "
            f"and it may be far wrong. {problem.engine.advice}",
            ConvergenceWarning,
            stacklevel=3,  # the line that called `fit`
        )


class Batch(dict[Hashable, Posterior]):
    """Posteriors by label."""

    unfitted: tuple[Hashable, ...] = ()  # the labels that an interrupt left without any draws

    def summary(self, prob: float = 0.95, quantiles: ArrayLike = ()) -> pd.DataFrame:
        """All their summaries in one table, indexed by label and parameter.

        Parameters
        ----------
        prob, quantiles
            As in `Posterior.summary`.
        """
        if self.unfitted:
            labels = ", ".join(map(repr, self.unfitted))
            message = f"This batch is incomplete: it was interrupted before it had fitted {labels}."
            warn_user(message, interrupts.IncompleteWarning)
        table = pd.concat({label: post.summary(prob, quantiles) for label, post in self.items()})
        label_levels = table.index.nlevels - 1  # several, if the labels are tuples
        if label_levels == 1:
            return table.rename_axis(["fit", "parameter"])
        unnamed = [None] * label_levels
        return table.rename_axis([*unnamed, "parameter"])


def fit_batch(problems: Mapping[Any, Problem], rng: Seed = None, **options: Any) -> Batch:
    """Fit several problems, one after another.

    Parameters
    ----------
    problems : dict
        A `Problem` for each label.
    rng : int or Generator, optional
        A seed, or a NumPy Generator. Each fit gets its own stream of random numbers from it.
    **options
        As in `fit`. They apply to every problem.

    Returns
    -------
    Batch
        A dict of posteriors, each with R0 among its draws, if its model has one. Its
        ``summary()`` is one table. An interrupt keeps the fits so far.
    """
    if not isinstance(problems, Mapping) or not problems:
        raise TypeError('Give the problems in a dict by label, such as {"Poisson": problem}.')
    for problem in problems.values():
        prepare_to_fit(problem)  # so that a mistake in the last shows before the first is fitted

    batch = Batch()
    is_interrupted = False  # between two fits, or in a lesson. Otherwise `fit` has warned
    try:
        with progress_bar(len(problems), "Fitting a batch") as bar:
            rngs = multichain.streams(rng, len(problems))
            for (label, problem), fit_rng in zip(problems.items(), rngs, strict=True):
                # We catch each fit's warnings, and give them again with its label in front.
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", ConvergenceWarning)
                    post = fit(problem, rng=fit_rng, **options)
                    batch[label] = post
                for warning in caught:
                    warnings.warn(f"{label}: {warning.message}", warning.category, stacklevel=2)

                batch[label] = _with_r0(post, problem, label)
                if post.info["interrupted"]:
                    break
                bar.update()
    except KeyboardInterrupt:
        if not batch:
            raise
        is_interrupted = True

    batch.unfitted = tuple(label for label in problems if label not in batch)
    if is_interrupted:
        interrupts.report(batch, f"Interrupted after {len(batch)} fits.")
    return batch


def _with_r0(post: Posterior, problem: Problem, label: Hashable) -> Posterior:
    """Add R0 to the draws, if the model has new infections and R0 is not there already."""
    if not problem.model.definition.has_r0 or "R0" in post.draws:
        return post
    try:
        return post.derive(R0=problem.r0)
    except ValueError as error:  # to raise it would lose the fits so far
        warnings.warn(f"{label}: R0 is left out. {error}", stacklevel=3)
        return post
