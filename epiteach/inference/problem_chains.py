"""The steps that `fit` and `pmcmc` share: set up chains on a problem, and gather their draws."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference.fit_checks import make_fit_record
from epiteach.inference.preparation import Prepared
from epiteach.models.parameters import with_formula_spelling
from epiteach.sampling import multichain
from epiteach.sampling.adaptation import AdaptiveProposal
from epiteach.sampling.chain import MarkovChain
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.multichain import RunLengths
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.proposals import Proposal, step_covariance

# The argument `step`: one sd, an sd for each parameter in order or by name, or a covariance matrix.
StepSize: TypeAlias = ArrayLike | Mapping[str, float]

WARMUP_PER_PARAMETER = 500
MOST_FAILURES = 0.02  # the share of proposals that may fail to be computed, without a warning


def check_lengths(problem: Prepared, draws: int, warmup: int | None, chains: int) -> RunLengths:
    """Check the size of a run, and fill in the default warm-up."""
    dim = len(problem.priors)
    warmup_advice = ""
    if warmup is None:
        warmup = WARMUP_PER_PARAMETER * dim
        warmup_advice = (
            f"By default it is {WARMUP_PER_PARAMETER} iterations for each of the {dim:,} "
            'parameters. For so many, use et.fit with sampler="nuts".'
        )
    return multichain.check_lengths(draws, warmup, chains, dim, warmup_advice)


def proposal(
    problem: Prepared, step: StepSize | None, covariance: np.ndarray, warmup: int, *, noisy: bool
) -> Proposal:
    """The user's fixed step, or else one that learns from this first guess at the covariance."""
    if step is None:
        return AdaptiveProposal(covariance, warmup, leaps=True, noisy=noisy)
    if isinstance(step, Mapping):
        by_name = with_formula_spelling(step, problem.priors)
        if set(by_name) != set(problem.priors):
            raise ValueError(f"step names {list(by_name)}, but the priors {list(problem.priors)}.")
        step = [by_name[name] for name in problem.priors]
    return Proposal(step_covariance(step, len(problem.priors)))


def gather(runs: Sequence[MarkovChain]) -> Posterior:
    """The chains' draws and densities on the parameters' own scale, and a count of failures."""
    targets = [cast(PosteriorTarget, run.target) for run in runs]
    post = multichain.gather(runs, names=list(targets[0].priors))

    # The chains moved on a log or logit scale, where the density includes a Jacobian.
    post.warmup, _ = _to_natural(targets[0], post.warmup)
    post.draws, log_jacobian = _to_natural(targets[0], post.draws)
    assert post.logp is not None
    post.logp = post.logp - log_jacobian

    post.info["failures"] = sum(target.failures for target in targets)
    return post


def _to_natural(
    target: PosteriorTarget, draws: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The draws on the parameters' own scale, and the log Jacobian of each."""
    points, log_jacobian = target.to_natural(np.stack(list(draws.values()), axis=-1))
    natural = {name: points[..., j].copy() for j, name in enumerate(draws)}
    return natural, np.asarray(log_jacobian)


def warn_of_failures(post: Posterior, runs: Sequence[MarkovChain], why: str) -> None:
    """Warn if the density could not be computed for many of the Metropolis proposals."""
    failures = post.info["failures"]
    proposals = sum(run.done for run in runs)
    if failures > MOST_FAILURES * proposals:
        warnings.warn(
            f"{failures:,} proposals were rejected because {why} Part of the posterior may "
            "be missing. Priors that rule out absurd values will help.",
            ConvergenceWarning,
            stacklevel=3,  # the line that called `fit` or `pmcmc`
        )


def record_fit(
    post: Posterior, problem: Prepared, method: str = "ode", dt: float | None = None
) -> None:
    """Leave on a posterior the record of how it was made."""
    post.fit_record = make_fit_record(problem, method, dt)
    if problem.walks.days_per_step:
        post.info["walks"] = problem.walks.days_per_step
