"""Find the estimated parameters that cannot affect the likelihood, and so keep their priors."""

from collections.abc import Callable, Sequence

import numpy as np

from epiteach.inference.peak_search import prior_draws
from epiteach.inference.preparation import Prepared
from epiteach.models.parameters import with_formula_spelling
from epiteach.sampling.checking import warn_user

NO_EFFECT = 1e-3  # a change in the log-likelihood that no posterior would show
TRIALS = 20  # values from each prior


def warn_of_idle_parameters(problem: Prepared, points: Sequence[np.ndarray], method: str) -> None:
    """Try each parameter across its prior, with the others held at each of these `points`.

    Unlike a reading of the formulas, this finds every cause: noise that the ODE leaves out, a
    switch after the last report, a covariate that is always zero, or a flow that leads to nothing
    that is observed. The points are on the parameters' own scale.
    """
    unknowns = problem.unknowns
    loglik_of_values = problem.engine.likelihood()
    trials = prior_draws(unknowns, TRIALS, np.random.default_rng(0))

    def loglik(point: np.ndarray) -> float:
        return loglik_of_values(unknowns.with_point(point))

    # A parameter is dropped as soon as it shows an effect at any point.
    idle = _parameters_to_try(problem, method)
    for point in points:
        if not idle:
            break
        loglik_here = loglik(point)
        for name, positions in list(idle.items()):
            if _has_effect(loglik, point, loglik_here, trials, positions):
                del idle[name]
    if idle:
        warn_user(_message(problem, list(idle), method))


def _parameters_to_try(problem: Prepared, method: str) -> dict[str, list[int]]:
    """The positions of each parameter among the priors. A walk is tried as a whole."""
    # These act through a walk's prior, or through noise, and the ODE would show neither.
    indirect = set(problem.walks.sd_names)
    if method != "ode":
        indirect.update(problem.definition.noise_inputs)

    position_of = {name: k for k, name in enumerate(with_formula_spelling(problem.priors))}
    positions = {}
    for name in with_formula_spelling(problem.arguments.priors):
        if name not in indirect:
            parts = problem.walks.steps.get(name, [name])
            positions[name] = [position_of[part] for part in parts]
    return positions


def _has_effect(
    loglik: Callable[[np.ndarray], float],
    point: np.ndarray,
    loglik_here: float,
    trials: np.ndarray,
    positions: list[int],
) -> bool:
    """Whether the log-likelihood changes when these `positions` of `point` take trial values."""
    # A very narrow prior hardly moves the likelihood, though the parameter has an effect.
    tried = trials[:, positions]
    relative_width = np.ptp(tried) / np.abs(tried).max()
    tolerance = NO_EFFECT * min(relative_width, 1)

    # A small move comes first. It nearly always shows the effect, and a large one can be slow to
    # solve.
    nearby = point + 0.02 * (trials[0] - point)
    for trial in (nearby, *trials):
        moved = point.copy()
        moved[positions] = trial[positions]
        change = abs(loglik(moved) - loglik_here)
        if not change <= tolerance:  # written so that NaN counts as a change
            return True
    return False


def _message(problem: Prepared, names: list[str], method: str) -> str:
    message = (
        f"The likelihood does not depend on {', '.join(names)}, so the posterior will only repeat "
        "the prior for that. The data say nothing of it."
    )
    if method == "ode" and problem.definition.noise_inputs.intersection(names):
        return f"{message} The ODE leaves out a latent process's noise: to fit it, use et.pmcmc."
    return f"{message} Fix it, or observe something that it affects."
