"""Particle marginal Metropolis-Hastings: the usual loop, with a filter's estimate as likelihood.

`pmcmc` sets up the chains. The density that they sample is in `filter_target.py`.
"""

import math
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np
import pandas as pd

from epiteach.engine.simulator import BAD_RATE
from epiteach.inference import chain_starts, peak_search, problem_chains
from epiteach.inference.filter_options import FilterOptions
from epiteach.inference.filter_target import FilterTarget
from epiteach.inference.filtering import particle_filter
from epiteach.inference.idle_parameters import warn_of_idle_parameters
from epiteach.inference.peak_search import Site
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.inference.problem_chains import StepSize
from epiteach.inference.state_space import StateSpace
from epiteach.sampling import multichain
from epiteach.sampling.chain import Chain
from epiteach.sampling.checking import Seed, check_memory, most_unusual, positive, whole
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.progress import progress_bar

# A filter can estimate a likelihood as zero by bad luck, so we try several times.
TRIES_AT_A_PEAK = 5
TRIES_AT_A_START = 100
PRIOR_DRAWS = 500  # to try, if the filter finds all the ODE's peaks impossible

# For `choose_particles`.
FEWEST_PARTICLES = 10
MOST_PARTICLES = 50_000
FILTERS_IN_A_BATCH = 100


def pmcmc(
    problem: Problem,
    particles: int = 200,
    dt: float = 1 / 8,
    draws: int = 5000,
    chains: int = 4,
    rng: Seed = None,
    *,
    method: str = "binomial",
    warmup: int | None = None,
    start: Mapping[str, float] | None = None,
    step: StepSize | None = None,
    paths: int = 250,
    executor: Executor | None = None,
    warn: bool = True,
) -> Posterior:
    """Draw from the exact posterior of a stochastic model, by particle MCMC (PMMH).

    Parameters
    ----------
    problem : Problem
        The model, the data and the priors.
    particles, dt, method
        As in `particle_filter`. `choose_particles` suggests how many particles.
    paths : int
        Keep the state paths of up to this many evenly spaced draws from each chain.
    draws, chains, rng, warmup, start, step, executor, warn
        As in `fit` with Metropolis, so the default warm-up is 500 iterations for each parameter.
        Without `start`, the chains begin around the peak of the ODE's posterior.

    Returns
    -------
    Posterior
        Its `paths` is a table of hidden states indexed by (chain, draw, time).
    """
    prepared = prepare_to_fit(problem)
    options = FilterOptions(particles, dt, method)
    draws, warmup, chains = problem_chains.check_lengths(prepared, draws, warmup, chains)
    thinning = math.ceil(draws / whole(paths, "paths"))
    save_at = range(warmup, warmup + draws, thinning)
    _check_memory(prepared, options, chains, paths=len(save_at))
    search_rng, *chain_rngs = multichain.streams(rng, chains + 1)

    # This target serves only to find where the chains should start.
    guide = FilterTarget(prepared, options, search_rng)
    sites = _start_sites(problem, guide, start, search_rng)
    natural_points = [chain_starts.natural_point(guide, site.point) for site in sites]
    warn_of_idle_parameters(prepared, natural_points, method)

    # From here on it is `metropolis`, and each chain has a filter of its own.
    runs = []
    for i, chain_rng in enumerate(chain_rngs):
        site = sites[i % len(sites)]
        # A given step applies to the parameters as they stand, and not to their logs.
        target = FilterTarget(prepared, options, chain_rng, transform=step is None, save_at=save_at)
        x, logp_x = _first_point(
            problem, guide, target, site, chain_rng, scatter=start is None, transform=step is None
        )
        target.keep(accepted=True)  # which draws the first path
        proposal = problem_chains.proposal(prepared, step, site.covariance, warmup, noisy=True)
        runs.append(Chain(target, x, logp_x, proposal, warmup, draws, chain_rng))
    multichain.run(runs, executor, "Particle MCMC")

    post = problem_chains.gather(runs)
    if warn:
        problem_chains.warn_of_failures(post, runs, why=BAD_RATE)
    post.info |= {"method": method, "dt": float(dt), "particles": options.particles}
    problem_chains.record_fit(post, prepared, method, float(dt))
    _add_paths(post, runs, prepared)
    if warn:
        peaks = [site for site in sites if site.is_peak]
        chain_starts.warn_of_unvisited_peaks(guide, peaks, post)
    multichain.warn_of_problems(
        post, warn, "If the chains stick for long spells, use more particles."
    )
    return post


def _check_memory(problem: Prepared, options: FilterOptions, chains: int, paths: int) -> None:
    """Raise a MemoryError unless memory can hold the filters, and `paths` from each chain."""
    reports = len(problem.times)
    states = len(problem.description.model.states)
    options.check_memory(states, layers=reports + 1, filters=chains + 1)  # one is the guide's
    advice = most_unusual(
        (paths, 250, "Keep fewer paths."),
        (chains, 4, "Ask for fewer chains."),
    )
    size = 24.0 * chains * paths * reports * states
    check_memory(size, f"{paths:,} paths from each of {chains:,} chains", advice)


def _start_sites(
    problem: Problem,
    guide: FilterTarget,
    start: Mapping[str, float] | None,
    rng: np.random.Generator,
) -> list[Site]:
    """Where to start: at the user's `start`, else at the ODE's peaks, else at prior draws."""
    prepared = problem.prepare()
    method = guide.options.method
    _refuse_fractional_start(prepared, guide, rng)

    # Away from a peak we know nothing of the posterior's width, so the first steps are short.
    small_covariance = np.diag((peak_search.prior_spread(guide, rng) / 10) ** 2)
    if start is not None:
        point = guide.from_natural(chain_starts.checked_start(prepared, start, method))
        return [Site(point, small_covariance)]

    # The ODE's peaks are quick to find. Its posterior is usually narrower than that of the
    # stochastic model, so its covariance gives cautious first steps.
    ode_peaks = peak_search.peaks(chain_starts.search_target(prepared), rng)
    possible_peaks = [peak for peak in ode_peaks if _is_possible(guide, peak.point)]
    if possible_peaks:
        return possible_peaks

    points = peak_search.best_of_prior(guide, PRIOR_DRAWS, rng)
    if len(points) > 0:
        return [Site(point, small_covariance) for point in points]

    if ode_peaks:
        example = ode_peaks[0].point
    else:
        example = guide.from_natural(peak_search.prior_draws(guide.unknowns, 1, rng)[0])
    raise _zero_likelihood_error(problem, guide, example, f"at {PRIOR_DRAWS} draws from the priors")


def _refuse_fractional_start(
    problem: Prepared, guide: FilterTarget, rng: np.random.Generator
) -> None:
    """Raise an error if the method needs whole people, and a few prior draws start with parts."""
    for point in peak_search.prior_draws(guide.unknowns, 5, rng):
        values = problem.at_start(guide.unknowns.with_point(point))
        state = {name: formula.evaluate(values) for name, formula in problem.start.formulas.items()}
        problem.start.check_whole_people(state, guide.options.method)


def _is_possible(guide: FilterTarget, point: np.ndarray) -> bool:
    return any(guide.logp(point) > -math.inf for _ in range(TRIES_AT_A_PEAK))


def _first_point(
    problem: Problem,
    guide: FilterTarget,
    target: FilterTarget,
    site: Site,
    rng: np.random.Generator,
    *,
    scatter: bool,
    transform: bool,
) -> tuple[np.ndarray, float]:
    """A chain's first point on the scale of its `target`, and a log density that is finite."""
    for _ in range(TRIES_AT_A_START):
        point = chain_starts.scatter(guide, site, rng) if scatter else site.point
        x = point if transform else chain_starts.natural_point(guide, point)
        logp_x = target.logp(x)
        if logp_x > -math.inf:
            return x, logp_x
    raise _zero_likelihood_error(problem, guide, point, "at the start")


def _zero_likelihood_error(
    problem: Problem, guide: FilterTarget, point: np.ndarray, where: str
) -> ValueError:
    """Run an ordinary filter at the `point`, since that says at which report it fails."""
    theta = dict(zip(guide.priors, chain_starts.natural_point(guide, point), strict=True))
    options = guide.options
    result = particle_filter(
        problem, theta, options.particles, options.dt, options.method, rng=0, warn=False
    )
    explanation = result.failure or "Use more particles."
    return ValueError(f"The likelihood is zero {where}. {explanation}")


def _add_paths(post: Posterior, runs: list[Chain], problem: Prepared) -> None:
    """Give `post` the paths of the draws that it holds: none, if it was interrupted in warm-up."""
    targets = [cast(FilterTarget, run.target) for run in runs if run.done > run.warmup]
    if not targets or post.info["warmup"] != runs[0].warmup:
        return

    # After an interrupt, `post` may hold fewer chains and draws than were asked for.
    chains, draws = next(iter(post.draws.values())).shape
    draws_with_paths = range(0, draws, targets[0].save_at.step)
    paths = np.stack([target.paths[: len(draws_with_paths)] for target in targets[:chains]])

    index = pd.MultiIndex.from_product(
        [range(chains), draws_with_paths, problem.times], names=["chain", "draw", "time"]
    )
    columns = problem.definition.states
    without_tallies = paths[..., : len(columns)]
    post.paths = pd.DataFrame(without_tallies.reshape(len(index), -1), index, columns)
    points = np.stack([values.ravel() for values in post.draws.values()], axis=1)
    attrs: dict[Any, Any] = problem.result_attrs(problem.unknowns.with_point(points))
    post.paths.attrs = attrs

    # A forecast goes on from the end of a path, so it needs the tallies there.
    last_states = paths[:, :, -1]
    for name, tally in problem.reporting.tallies_in(last_states).items():
        post.tallies[name] = np.full((chains, draws), np.nan)
        post.tallies[name][:, draws_with_paths] = tally


def choose_particles(
    problem: Problem | StateSpace,
    theta: Mapping[str, float] | None = None,
    dt: float = 1 / 8,
    method: str = "binomial",
    rng: Seed = None,
    *,
    sd: float = 1.0,
) -> int:
    """How many particles give the log-likelihood about this `sd`, at a plausible `theta`.

    It runs batches of 100 filters, each with more particles, until the sd is small enough. Once
    there are enough particles the variance falls as one over their number, which gives the answer.

    Parameters
    ----------
    problem, theta, dt, method, rng
        As in `particle_filter`.
    sd : float
        The standard deviation to aim at. About 1 suits `pmcmc`.
    """
    sd = positive(sd, "sd")
    rng = np.random.default_rng(rng)
    particles = FEWEST_PARTICLES
    with progress_bar(None, "Choosing the number of particles") as bar:
        while True:
            logliks = []
            for _ in range(FILTERS_IN_A_BATCH):
                result = particle_filter(problem, theta, particles, dt, method, rng, warn=False)
                logliks.append(result.loglik)
                bar.update()
                measured_sd = math.inf if result.failure else float(np.std(logliks))
                far_too_noisy = len(logliks) >= 10 and measured_sd > 2.5 * sd
                if measured_sd == math.inf or far_too_noisy:
                    break

            # The rule for the variance is only rough, so one batch cannot change the number much.
            variance_ratio = (measured_sd / sd) ** 2
            if measured_sd < 1.15 * sd:
                needed = math.ceil(particles * variance_ratio)
                return max(needed, particles // 2, FEWEST_PARTICLES)
            if particles == MOST_PARTICLES:
                break
            growth = min(max(variance_ratio, 1.5), 4)
            particles = min(math.ceil(particles * growth), MOST_PARTICLES)

    if result.failure:
        raise ValueError(f"Even {MOST_PARTICLES:,} particles are too few. {result.failure}")
    warnings.warn(
        f"Even {MOST_PARTICLES:,} particles leave an sd of {measured_sd:.1f}. The model probably "
        "fits badly at this theta: try values nearer the posterior's peak.",
        RuntimeWarning,
        stacklevel=2,
    )
    return MOST_PARTICLES
