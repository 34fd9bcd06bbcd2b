"""Particle marginal Metropolis-Hastings: the usual loop, with a filter's estimate as likelihood."""

import math
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine.draws import generators
from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.engine.simulator import BAD_RATE
from epiteach.inference import chain_starts, fitting
from epiteach.inference.filter_loop import Cloud, trace_path
from epiteach.inference.filter_options import Options
from epiteach.inference.filtering import particle_filter
from epiteach.inference.idle_parameters import warn_of_idle_parameters
from epiteach.inference.movers import ProblemMover
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.inference.state_space import StateSpace
from epiteach.sampling import multichain
from epiteach.sampling.chain import Chain
from epiteach.sampling.checking import Seed, fits_in_memory, most_unusual, positive, whole
from epiteach.sampling.multichain import streams
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.progress import progress_bar


class _FilterTarget(PosteriorTarget):
    """The prior times an estimated likelihood. A path is accepted along with its parameters."""

    parallel = True

    def __init__(
        self, problem: Prepared, options: Options, rng: Seed, transform: bool, wanted: range
    ) -> None:
        super().__init__(problem.description, problem.unknowns, transform)
        self.engine, self.options, self.generators = problem.engine, options, generators(rng)
        self.wanted, self.iteration = wanted, -1  # iteration -1 is the start
        self.path = np.zeros((len(problem.y), len(self.problem.model.states)))
        self.paths = np.zeros((len(wanted), *self.path.shape))

    @cached_property
    def compiled(self) -> tuple[ProblemMover, Cloud]:
        """The filter, which every iteration uses again."""
        mover = ProblemMover(self.engine, self.space.values, self.options, self.generators)
        return mover, self.options.cloud(*self.path.shape[::-1], True, self.generators)

    def loglik(self) -> float:
        mover, cloud = self.compiled
        return sum(cloud.logliks[: mover.run(cloud, 0, len(self.path))].tolist())

    def keep(self, accepted: bool) -> None:
        if accepted:
            trace_path(self.compiled[1], self.path)
        if self.iteration in self.wanted:
            self.paths[self.wanted.index(self.iteration)] = self.path
        self.iteration += 1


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
    step: ArrayLike | Mapping[str, float] | None = None,
    paths: int = 250,
    executor: Executor | None = None,
    warn: bool = True,
) -> Posterior:
    """Draw from the exact posterior of a stochastic model, by particle MCMC.

    Parameters
    ----------
    problem : Problem
    particles, dt, method
        As in `particle_filter`. `choose_particles` suggests how many.
    paths : int
        Keep the state paths of up to this many evenly spaced draws from each chain.
    draws, chains, rng, warmup, start, step, executor, warn
        As in `fit`. Without `start`, the chains begin around the peak of the ODE's posterior.

    Returns
    -------
    Posterior
        Its `paths` is a table of hidden states indexed by (chain, draw, time).
    """
    prepared, options = prepare_to_fit(problem), Options(particles, dt, method)
    draws, warmup, chains = fitting.lengths(prepared, draws, warmup, chains)
    paths, reports = whole(paths, "paths"), len(prepared.times)
    states = len(prepared.description.model.states)
    wanted = range(warmup, warmup + draws, math.ceil(draws / paths))
    options.check_memory(states, reports + 1, filters=chains + 1)
    fits_in_memory(
        24.0 * chains * len(wanted) * reports * states,
        f"{len(wanted):,} paths from each of {chains:,} chains",
        most_unusual((len(wanted), 250, "Keep fewer paths."), (chains, 4, "Ask for fewer chains.")),
    )
    search, *seeds = streams(rng, chains + 1)
    guide = _FilterTarget(prepared, options, search, True, range(0))
    sites = _sites(problem, guide, start, search)
    peaks = [site for site in sites if site.height]  # and not mere prior draws
    warn_of_idle_parameters(prepared, [guide.to_natural(x.point)[0] for x in sites], method)
    walkers = []
    for i, seed in enumerate(seeds):
        site = sites[i % len(sites)]
        target = _FilterTarget(prepared, options, seed, step is None, wanted)
        for _ in range(100):  # an estimate of zero may be mere bad luck
            point = chain_starts.scatter(guide, site, seed) if start is None else site.point
            x = target.from_natural(guide.to_natural(point)[0]) if step is not None else point
            if (logp_x := target.logp(x)) > -math.inf:
                break
        else:
            raise _hopeless(problem, guide, point, "at the start")
        target.keep(True)
        jump = fitting.proposal(prepared, step, site.covariance, warmup, noisy=True)
        walkers.append(Chain(target, x, logp_x, jump, warmup, draws, seed))
    multichain.run(walkers, executor, "Particle MCMC")
    post = fitting.gather(walkers, warn, BAD_RATE)
    post.info |= {"method": method, "dt": float(dt), "particles": options.particles}
    fitting.note_fit(post, prepared, method, float(dt))
    _keep_paths(walkers, post, prepared)
    chain_starts.warn_of_peaks(guide, peaks if warn else [], post)
    multichain.review(post, warn, "If the chains stick for long spells, use more particles.")
    return post


def _sites(
    problem: Problem,
    guide: _FilterTarget,
    start: Mapping[str, float] | None,
    rng: np.random.Generator,
) -> list[chain_starts.Site]:
    """Where to start. The ODE's peaks are quick to find, and its steps are on the cautious side."""
    prepared, method = problem.prepare(), guide.options.method
    # Refuse a fractional start at once.
    for point in chain_starts.prior_draws(guide.unknowns, 5, rng):
        values = prepared.at_start(guide.unknowns.with_point(point))
        state = {name: x.evaluate(values) for name, x in prepared.start.formulas.items()}
        prepared.start.insist_on_counts(state, method)
    cautious = np.diag((chain_starts.prior_spread(guide, rng) / 10) ** 2)
    if start is not None:
        point = guide.from_natural(chain_starts.given(prepared, start, method))
        return [chain_starts.Site(point, cautious)]
    peaks = chain_starts.peaks(chain_starts.guide(prepared), rng)
    sites = [site for site in peaks if any(guide.logp(site.point) > -math.inf for _ in range(5))]
    if not sites:
        points = chain_starts.best_of_prior(guide, 500, rng)
        sites = [chain_starts.Site(point, cautious) for point in points]
    if not sites:
        point = guide.from_natural(chain_starts.prior_draws(guide.unknowns, 1, rng)[0])
        raise _hopeless(
            problem, guide, peaks[0].point if peaks else point, "at 500 draws from the priors"
        )
    return sites


def _hopeless(problem: Problem, guide: _FilterTarget, point: np.ndarray, where: str) -> ValueError:
    theta = dict(zip(guide.priors, guide.to_natural(point)[0], strict=True))
    o = guide.options
    result = particle_filter(problem, theta, o.particles, o.dt, o.method, rng=0, warn=False)
    return ValueError(f"The likelihood is zero {where}. {result.failure or 'Use more particles.'}")


def _keep_paths(walkers: list[Chain], post: Posterior, problem: Prepared) -> None:
    """Give `post` the paths of the draws that it holds: none, if it was interrupted in warm-up."""
    targets = [
        w.target for w in walkers if w.done > w.warmup and isinstance(w.target, _FilterTarget)
    ]
    if not targets or post.info["warmup"] != walkers[0].warmup:
        return
    chains, draws = next(iter(post.draws.values())).shape
    kept = range(0, draws, targets[0].wanted.step)
    states = np.stack([target.paths[: len(kept)] for target in targets[:chains]])
    levels = [range(chains), kept, problem.times]
    index = pd.MultiIndex.from_product(levels, names=["chain", "draw", "time"])
    columns = problem.model.states
    post.paths = pd.DataFrame(states[..., : len(columns)].reshape(len(index), -1), index, columns)
    points = np.stack([x.ravel() for x in post.draws.values()], axis=1)
    post.paths.attrs = problem.notes(problem.unknowns.with_point(points))
    for name, at_end in problem.reporting.tallies_in(states[:, :, -1]).items():
        post.tallies[name] = np.full((chains, draws), np.nan)
        post.tallies[name][:, kept] = at_end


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
    """
    sd, rng, particles, most = positive(sd, "sd"), np.random.default_rng(rng), 10, 50_000
    with progress_bar(None, "Choosing the number of particles") as bar:
        while True:
            logliks: list[float] = []
            while len(logliks) < 100:
                last = particle_filter(problem, theta, particles, dt, method, rng, warn=False)
                logliks.append(last.loglik)
                bar.update()
                found = math.inf if last.failure else float(np.std(logliks))
                if found == math.inf or (len(logliks) >= 10 and found > 2.5 * sd):
                    break  # plainly too few
            if found < 1.15 * sd:
                return max(math.ceil(particles * (found / sd) ** 2), particles // 2, 10)
            if particles == most:
                break
            particles = min(math.ceil(particles * min(max((found / sd) ** 2, 1.5), 4)), most)
    if last.failure:
        raise ValueError(f"Even {most:,} particles are too few. {last.failure}")
    warnings.warn(
        f"Even {most:,} particles leave an sd of {found:.1f}. The model probably fits badly at "
        "this theta: try values nearer the posterior's peak.",
        RuntimeWarning,
        stacklevel=2,
    )
    return most
