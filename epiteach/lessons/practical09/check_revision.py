"""Judge the revised model, whose day of change may be a typed number or a parameter."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from epiteach.inference.problem import Problem
from epiteach.lessons.check_numbers import Summary
from epiteach.lessons.exercises import Mistake
from epiteach.lessons.practical09 import check_answers as answers
from epiteach.lessons.practical09 import check_reference as reference
from epiteach.lessons.practical09 import check_results as results
from epiteach.lessons.practical09.check_changes import Change, Switch, nearest_changes
from epiteach.lessons.practical09.simulation import DAYS, REPORTING, TRANSMISSION, WANING, Snag
from epiteach.sampling.posterior import Posterior

Theta = dict[str, float]

NEAR = 2  # how many days the learner's day may be out
_ANY_DAY = (0, DAYS)
# How far from the diagnosed day a typed day may act, as it does with a covariate or a tanh.
_LEEWAY = {TRANSMISSION: 1, REPORTING: 2, WANING: 0}
_LARGEST_DISTANCE = 0.02  # from the nearest curve that the diagnosis allows
_LEAST_SHIFT = 0.2  # days, by which a parameter must move the change to count as its day


def judge_unknowns(revised: Problem, kind: str) -> None:
    """Insist on `beta`, `rho`, the amount of the change, and at most its day as well."""
    most = 1 if kind == WANING else 2
    if {"beta", "rho"} <= set(revised.priors) and 1 <= len(_new_names(revised)) <= most:
        return
    optional = "" if kind == WANING else " The day of the change may be a second one."
    raise Mistake(
        f"`revised` needs priors for `beta`, `rho` and one new parameter.{optional} "
        f"You have {answers.listed(tuple(revised.priors))}."
    )


def judge_behaviour(revised: Problem, post: Posterior, own: Snag, rng: Generator) -> None:
    """Insist that the model does what the learner's own diagnosis says, by an unknown amount."""
    names = _new_names(revised)
    best = best_draw(revised, post)
    priors = revised.prepare().priors
    prior_draws = {name: priors[name].sample(1000, rng) for name in names}
    day_name = None
    if len(names) == 1:
        # Whatever the new parameter stands for, the fit's draws of it are values that make sense.
        draws = post.to_frame()[list(revised.priors)].sort_values(names[0])
        thetas = [dict(draws.iloc[0]), dict(draws.iloc[-1])]
    else:
        # The posterior can be too narrow to show what each of two parameters does.
        thetas = [
            best | {name: value}
            for name in names
            for value in np.quantile(prior_draws[name], [0.25, 0.75])
        ]
        changes = _changes(revised, thetas, own.kind, _ANY_DAY)
        day_name = _day_parameter(names, changes)

    amounts = [name for name in names if name != day_name]
    if not any(_matters(revised, best, name, prior_draws[name]) for name in amounts):
        raise Mistake(
            f"Over its prior, `{amounts[0]}` hardly changes the reports. Widen that prior."
        )

    if day_name is None:
        leeway = _LEEWAY[own.kind]
        changes = _changes(revised, thetas, own.kind, (own.day - leeway, own.day + leeway))
    if max(change.distance for change in changes) > _LARGEST_DISTANCE:
        raise Mistake(_wrong_behaviour(own, day_name))


def best_draw(revised: Problem, post: Posterior) -> Theta:
    """The values of the problem's unknowns at the draw with the highest density."""
    peak = post.map()
    return {name: peak[name] for name in revised.priors}


def is_right_analysis(data: pd.Series, own: Snag, revised: Problem, post: Posterior) -> bool:
    """Whether the draws of R0 and rho agree with an independent fit of the right kind of model."""
    right = reference.diagnosis(data)
    if own.kind != right.kind:
        return False

    # A day that is near enough gives slightly different numbers.
    day = own.day if abs(own.day - right.day) <= NEAR else right.day
    sudden = {at.day: fit for at, fit in reference.fits(data).items() if at.kind == right.kind}
    if _agrees(post, [fit for at, fit in sudden.items() if abs(at - day) <= 1]):
        return True
    is_fit_of_revised = isinstance(revised, Problem) and set(revised.priors) <= set(post.draws)
    if right.kind == WANING or not is_fit_of_revised:
        return False

    # So does a gradual change, so the independent fit takes the learner's own switch.
    (change,) = _changes(revised, [best_draw(revised, post)], right.kind, _ANY_DAY)
    if change.distance > _LARGEST_DISTANCE:
        return False
    if _estimates_day(revised):
        averaged = reference.averaged_over_days(data, change.switch)
        if _agrees(post, [averaged]):
            return True
    # A narrow prior on the day is much like a typed day.
    gradual = reference.fits_by_day(data, change.switch)
    return _agrees(post, [fit for at, fit in gradual.items() if abs(at - day) <= 1])


def right_summaries(data: pd.Series, revised: Problem) -> list[Summary]:
    """R0 and rho by the right analysis, which estimates the day if the learner's does."""
    right = reference.diagnosis(data)
    if right.kind != WANING and _estimates_day(revised):
        fit = reference.averaged_over_days(data, Switch())
    else:
        fit = reference.fits(data)[right]
    return [
        Summary(centre, centre - 1.96 * sd, centre + 1.96 * sd)
        for centre, sd in zip(fit.centre, fit.sd, strict=True)
    ]


def _new_names(revised: Problem) -> list[str]:
    return [name for name in revised.priors if name not in ("beta", "rho")]


def _estimates_day(revised: Problem) -> bool:
    return len(_new_names(revised)) > 1


def _changes(
    revised: Problem, thetas: list[Theta], kind: str, days: tuple[float, float]
) -> list[Change]:
    """The change of this kind that is nearest to the model's curve, at each set of values."""
    betas = np.array([theta["beta"] for theta in thetas])
    found = np.array([answers.expected(revised, theta) / theta["rho"] for theta in thetas])
    return nearest_changes(kind, betas, found, days)


def _day_parameter(names: list[str], changes: list[Change]) -> str | None:
    """The parameter that moves the change in time, if any. `changes` has two for each name."""
    days = np.reshape([change.day for change in changes], (len(names), 2))
    shifts = np.ptp(days, axis=1)
    return names[shifts.argmax()] if shifts.max() > _LEAST_SHIFT else None


def _matters(revised: Problem, best: Theta, name: str, prior_draws: np.ndarray) -> bool:
    """Whether a parameter's prior is wide enough to change some report by a fifth."""
    usual = best | {"beta": 0.5, "rho": 0.2}
    ends = np.quantile(prior_draws, [0.05, 0.95])
    low, high = (answers.expected(revised, usual | {name: end}) for end in ends)
    return not np.allclose(low, high, rtol=0.2)


def _wrong_behaviour(own: Snag, day_name: str | None) -> str:
    day = f"day {own.day}" if day_name is None else "one day"
    wanted = {
        TRANSMISSION: f"all transmission changes by one factor after {day}",
        REPORTING: f"the share reported is `rho` up to {day}, and another share after",
        WANING: "people return from R to S, at a constant rate each",
    }
    speed = "" if own.kind == WANING else " The change may be gradual, but over two weeks at most."
    return (
        f"`revised` does not behave as your diagnosis says: {wanted[own.kind]}.{speed} "
        "Everything else should stay as in stages 1 and 2."
    )


def _agrees(post: Posterior, fits: list[reference.Fit]) -> bool:
    """Whether the means are within one sd of these fits' range, and the sds are like theirs."""
    draws = np.array(results.r0_and_rho(post))
    centres = np.array([fit.centre for fit in fits])
    sd = np.mean([fit.sd for fit in fits], axis=0)
    means = draws.mean(axis=1)
    is_centred = (centres.min(axis=0) - sd < means) & (means < centres.max(axis=0) + sd)
    is_as_wide = np.abs(np.log(draws.std(axis=1) / sd)) <= 0.35
    return bool(is_centred.all() and is_as_wide.all())
