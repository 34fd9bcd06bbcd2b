"""Say why a likelihood is zero at every point from which a chain might start."""

import numpy as np

from epiteach.data.periods import label
from epiteach.inference.observe import Binomial
from epiteach.inference.pointwise import log_densities
from epiteach.inference.preparation import Prepared

_BINOMIAL = 'A Binomial needs a chance below 1, such as "R / N", and no more positives than trials.'


def why_impossible(problem: Prepared, points: np.ndarray, where: str) -> ValueError:
    """An error that names the report that the model cannot produce, or else what goes wrong."""
    culprits: list[int] = []
    causes: list[str] = []
    for values in problem.unknowns.with_point(points):
        try:
            problem.check_values(values, "ode")
            terms = log_densities(problem, values[None])[0].sum(axis=1)
        except ValueError as error:
            causes.append(str(error))
            if len(causes) >= 3 and not culprits:
                break  # a solver can take a second to give up
        else:
            culprits += np.flatnonzero(~np.isfinite(terms))[:1].tolist()
    if not culprits:
        too_fast = "The solution changes too fast to follow. Should a rate be divided by N?"
        return ValueError(f"The model cannot be solved {where}. {(causes or [too_fast])[0]}")
    report = problem.times[np.bincount(culprits).argmax()]
    message = (
        f"The likelihood is zero {where}: the model cannot produce the report on {label(report)}. "
        "Usually it expects nobody where somebody was reported. Check that the start has infected "
        "people in it, what is observed, and that the priors keep every setting positive and "
        "every rate per day."
    )
    if any(isinstance(observation, Binomial) for observation in problem.observations):
        message += f" {_BINOMIAL}"
    return ValueError(message)
