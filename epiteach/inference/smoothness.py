"""Find what would leave a problem's posterior without a gradient."""

from epiteach.inference.preparation import Prepared
from epiteach.models.expression import Expression
from epiteach.models.parameters import with_formula_spelling

OTHERWISE = 'or else use sampler="metropolis".'


def why_no_gradient(problem: Prepared) -> str | None:
    """Why NUTS cannot fit this problem and what to do about it, or None if it can."""
    for name, prior in problem.priors.items():
        if prior.foreign:
            return (
                f"NUTS needs the derivative of each prior, and SciPy's {prior!r}, the prior for "
                f"{name}, has none. Choose one from et.priors, {OTHERWISE}"
            )

    estimated = {*with_formula_spelling(problem.priors), *problem.walks.steps}
    states = set(problem.definition.state_names)
    if "N" not in {*problem.fixed, *problem.covariates, *estimated}:
        states.add("N")  # it is then the sum of the compartments

    for formula in _all_formulas(problem):
        reason = _why_not_smooth(formula, estimated, states)
        if reason is not None:
            return reason
    return None


def _all_formulas(problem: Prepared) -> list[Expression]:
    formulas = [*problem.definition.formulas, *problem.start.formulas.values()]
    for observation in problem.observations:
        formulas.append(observation.expected)
        formulas.extend(observation.settings.values())
    return formulas


def _why_not_smooth(formula: Expression, estimated: set[str], states: set[str]) -> str | None:
    """A jump matters only if it depends on an estimate, directly or through the states."""
    varying = estimated | states
    for rounding in formula.jumps("roundings"):
        name = _first_used(rounding, varying)
        if name is not None:
            return (
                f"{_quoted(rounding)} rounds something that depends on {name}, so it moves in "
                f"steps and has no derivative for NUTS. Leave out floor or round, {OTHERWISE}"
            )
    for condition in formula.jumps("conditions"):
        name = _first_used(condition, varying)
        if name is not None:
            what = f"{name}, which is estimated" if name in estimated else f"the state {name}"
            return (
                f"{_quoted(condition)} has a condition on {what}, and NUTS has no derivative where "
                "that switches. Smooth it: in place of (b1 if t < t1 else b2), write b2 + "
                "(b1 - b2) / (1 + exp((t - t1) / 2)), which changes over about a week. Use min "
                f"or max for a mere kink, {OTHERWISE}"
            )
    return None


def _first_used(formula: Expression, names: set[str]) -> str | None:
    """The first of the formula's names that is among `names`."""
    for name in formula.names:
        if name in names:
            return name
    return None


def _quoted(formula: Expression) -> str:
    """The formula's role and its text, in the words with which its errors begin."""
    return str(formula.error("")).rstrip()
