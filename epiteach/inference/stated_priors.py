"""Read a problem's priors and fixed values, and check that each parameter has one or the other."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epiteach.inference.problem_arguments import Arguments, CheckedArguments
from epiteach.inference.walks import Walks
from epiteach.models.declaration import Declaration
from epiteach.models.parameters import as_dict, require, with_formula_spelling
from epiteach.models.start import Start
from epiteach.models.weekday_values import from_monday
from epiteach.sampling.checking import finite, normalised_name, suggest, warn_user
from epiteach.sampling.priors import Prior, RandomWalk, as_prior

MOST_NEGATIVE_SHARE = 0.01  # of a weekday effect's prior. Normal(1, 0.3) has less
DRAWS_OF_PRIOR = 2000  # by which that share is estimated


def read_fixed_and_priors(
    arguments: Arguments,
    model: Declaration,
    covariate_names: Collection[str],
    weekdays: Mapping[str, list[str]],
) -> tuple[dict[str, Any], dict[str, Prior | RandomWalk]]:
    """The fixed values and the priors, each with an entry for every group.

    A weekday effect keeps the one entry that it was given.
    """
    fixed = as_dict({} if arguments.fixed is None else arguments.fixed, "fixed", '{"gamma": 0.5}')
    priors = as_dict(arguments.priors or {}, "priors", '{"beta": et.priors.LogNormal(0, 1)}')

    # What is given for all the groups passes over any group that has something of its own.
    fixed = model.spread(fixed, taken=[*priors, *covariate_names])
    priors = model.spread(priors, taken=[*fixed, *covariate_names])

    checked_fixed = {name: _as_numbers(value, name, weekdays) for name, value in fixed.items()}
    checked_priors = {name: _as_prior_or_walk(prior, name) for name, prior in priors.items()}
    for name, days in weekdays.items():
        _check_weekday_priors(name, days, checked_priors, checked_fixed)
    return checked_fixed, checked_priors


def _as_numbers(value: Any, name: str, weekdays: Collection[str]) -> float | list[float]:
    """A fixed value is one number, unless it is a weekday effect's seven."""
    if normalised_name(name) in weekdays:
        value = from_monday(name, value)
        if np.ndim(value) > 0:
            return [finite(each, f"Each value of {name}") for each in value]
    return finite(value, f"The fixed {name}")


def _check_weekday_priors(
    name: str,
    days: Sequence[str],
    priors: Mapping[str, Prior | RandomWalk],
    fixed: Mapping[str, object],
) -> None:
    """Insist that a weekday effect has priors that suit it, or else values, if anything has."""
    advice = f'Give it a prior around 1, as in priors={{"{name}": et.priors.LogNormal(0, 0.3)}}'
    own_names = {name, *days}
    if priors and own_names.isdisjoint(map(normalised_name, [*priors, *fixed])):
        raise ValueError(
            f"The weekday effect {name} has no value. {advice}, which each of its seven days then "
            "has. Or give seven numbers from Monday on, in fixed=."
        )

    for own_name, prior in with_formula_spelling(priors).items():
        if own_name not in own_names:
            continue
        if isinstance(prior, RandomWalk):
            raise ValueError(
                f"The weekday effect {name} is the same in every week, so it cannot be a "
                f"RandomWalk. {advice}."
            )
        if prior.support[0] < 0:
            negative_share = np.mean(prior.sample(DRAWS_OF_PRIOR, rng=0) < 0)
            if negative_share > MOST_NEGATIVE_SHARE:
                warn_user(
                    f"The weekday effect {name} multiplies the reports, so it cannot be negative, "
                    f"but about {negative_share:.0%} of its prior is. {advice}."
                )


def _as_prior_or_walk(prior: object, name: str) -> Prior | RandomWalk:
    if isinstance(prior, RandomWalk):
        return prior
    return as_prior(prior, name)


def check_every_parameter(
    arguments: CheckedArguments,
    start: Start,
    used: Sequence[str],
    walks: Walks,
    covariate_names: Collection[str],
) -> None:
    """Insist that each `used` name has a prior or a value, and that no prior is spare."""
    fixed = with_formula_spelling(arguments.fixed)
    given = [*with_formula_spelling(arguments.priors), *fixed, *covariate_names]
    needed = [*used, *walks.sd_names]
    unused = [name for name in given if name not in needed]

    advice = "Give it a prior in priors=, or a number in fixed=."
    require(needed, given, arguments.model.definition.states, advice, unused)
    start.check_population_given("N" in given)

    for name in arguments.priors:
        if normalised_name(name) not in needed:
            raise unused_prior_error(name, used)
        if given.count(normalised_name(name)) > 1:
            raise ValueError(f"{name!r} has both a prior and a value. Remove one of them.")
    _check_walks(walks, arguments.priors, fixed)


def _check_walks(
    walks: Walks, priors: Mapping[str, Prior | RandomWalk], fixed: Mapping[str, float]
) -> None:
    for name in walks.step_names:
        if name in fixed:
            raise ValueError(f"{name!r} is a step of a RandomWalk, so it cannot be fixed.")

    for name in walks.sd_names:
        prior = with_formula_spelling(priors).get(name)
        has_positive_prior = isinstance(prior, Prior) and prior.support[0] >= 0
        is_fixed_above_zero = fixed.get(name, 0) > 0
        if not (has_positive_prior or is_fixed_above_zero):
            raise ValueError(
                f"{name!r} is the sd of a RandomWalk, so it must be one positive number. Fix "
                "it above zero, or give it a prior such as HalfNormal(0.2)."
            )


def unused_prior_error(name: str, used: Sequence[str]) -> ValueError:
    """The error for a prior whose name is not among the `used` ones."""
    return ValueError(
        f"There is a prior for {name!r}, but no formula uses it. Remove it. {suggest(name, used)}"
    )
