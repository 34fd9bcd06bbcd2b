"""Find the estimated parameters that cannot affect the likelihood, and so keep their priors."""

from collections.abc import Callable, Sequence

import numpy as np

from epiteach.inference.chain_starts import prior_draws
from epiteach.inference.preparation import Prepared
from epiteach.models.parameters import respelt
from epiteach.sampling.checking import warn_user

NO_EFFECT = 1e-3  # a change in the log-likelihood that no posterior would show
TRIALS = 20  # values from each prior


def warn_of_idle_parameters(problem: Prepared, points: Sequence[np.ndarray], method: str) -> None:
    """Try each parameter across its prior, with the others held at each of these `points`.

    Trying finds every cause: noise that the ODE leaves out, a switch after the last report, a
    covariate that is always zero, or a flow that leads to nothing that is observed.
    """
    unknowns, loglik = problem.unknowns, problem.engine.likelihood()
    trials = prior_draws(unknowns, TRIALS, np.random.default_rng(0))
    idle = _candidates(problem, method)

    def loglik_at(point: np.ndarray) -> float:
        return loglik(unknowns.with_point(point))

    for point in points:
        if idle:
            level = loglik_at(point)
            idle = {k: x for k, x in idle.items() if _is_flat(loglik_at, point, level, trials, x)}
    if idle:
        warn_user(_message(problem, list(idle), method))


def _candidates(problem: Prepared, method: str) -> dict[str, list[int]]:
    """The positions of each parameter among the priors. A walk is tried as a whole."""
    position = {name: k for k, name in enumerate(respelt(problem.priors))}
    # These act through the walk's prior, or through noise, and the ODE would show neither.
    indirect = {*problem.walks.sds, *(problem.model.noise_inputs if method != "ode" else ())}
    return {
        name: [position[step] for step in problem.walks.steps.get(name, [name])]
        for name in respelt(problem.arguments.priors)
        if name not in indirect
    }


def _is_flat(
    loglik_at: Callable[[np.ndarray], float],
    point: np.ndarray,
    level: float,
    trials: np.ndarray,
    positions: list[int],
) -> bool:
    # A very narrow prior hardly moves the likelihood, though the parameter has an effect.
    tried = trials[:, positions]
    least_effect = NO_EFFECT * min(np.ptp(tried) / np.abs(tried).max(), 1)
    # A small move comes first. It nearly always tells, and a wild one can be slow to solve.
    nearby = point + 0.02 * (trials[0] - point)
    for trial in (nearby, *trials):
        moved = point.copy()
        moved[positions] = trial[positions]
        if not abs(loglik_at(moved) - level) <= least_effect:
            return False
    return True


def _message(problem: Prepared, names: list[str], method: str) -> str:
    message = (
        f"The likelihood does not depend on {', '.join(names)}, so the posterior will only repeat "
        "the prior for that. The data say nothing of it."
    )
    if method == "ode" and problem.model.noise_inputs.intersection(names):
        return f"{message} The ODE leaves out a latent process's noise: to fit it, use et.pmcmc."
    return f"{message} Fix it, or observe something that it affects."
