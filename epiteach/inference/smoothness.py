"""Find what would leave a problem's posterior without a gradient."""

from epiteach.inference.preparation import Prepared
from epiteach.models.expression import Expression
from epiteach.models.parameters import respelt

OTHERWISE = 'or else use sampler="metropolis".'


def obstacle(problem: Prepared) -> str | None:
    """Why NUTS cannot fit this problem and what to do about it, or None if it can."""
    for name, prior in problem.priors.items():
        if prior.foreign:
            return (
                f"NUTS needs the derivative of each prior, and SciPy's {prior!r}, the prior for "
                f"{name}, has none. Choose one from et.priors, {OTHERWISE}"
            )
    estimated = {*respelt(problem.priors), *problem.walks.steps}
    moving = problem.model.moving | ({"N"} - {*problem.fixed, *problem.covariates, *estimated})
    formulas = [*problem.model.formulas, *problem.start.formulas.values()]
    formulas += [x for o in problem.observations for x in (o.expected, *o.settings.values())]
    for formula in formulas:
        for jump in formula.jumps("roundings"):
            if used := _among(jump, estimated | moving):
                return (
                    f"{_quoted(jump)} rounds something that depends on {used}, so it moves in "
                    f"steps and has no derivative for NUTS. Leave out floor or round, {OTHERWISE}"
                )
        for jump in formula.jumps("conditions"):
            if used := _among(jump, estimated | moving):
                what = f"{used}, which is estimated" if used in estimated else f"the state {used}"
                return (
                    f"{_quoted(jump)} has a condition on {what}, and NUTS has no derivative where "
                    "that switches. Smooth it: in place of (b1 if t < t1 else b2), write b2 + "
                    "(b1 - b2) / (1 + exp((t - t1) / 2)), which changes over about a week. Use min "
                    f"or max for a mere kink, {OTHERWISE}"
                )
    return None


def _among(formula: Expression, names: set[str]) -> str | None:
    return next((name for name in formula.names if name in names), None)


def _quoted(formula: Expression) -> str:
    return str(formula.error("")).rstrip()
