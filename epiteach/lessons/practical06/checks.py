"""The stages of the growth practical. Each is judged on the learner's own earlier choices."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from epiteach.growth.reproduction import final_size
from epiteach.lessons.exercises import Mistake, mismatch, number, numbers, withhold
from epiteach.lessons.practical06 import check_answers as read
from epiteach.lessons.practical06 import check_reference as reference
from epiteach.lessons.practical06 import check_results as results
from epiteach.lessons.practical06.check_report import judge_plot, judge_sentence
from epiteach.lessons.practical06.simulation import DATA, Snag
from epiteach.lessons.stages import stage
from epiteach.sampling.diagnostics import ess, r_hat

_LEAST_ESS = 400
_SIGNS = {
    "a": "Wider testing makes the residuals jump up between two days.",
    "b": "Narrower testing makes the residuals drop between two days.",
    "c": "A backlog puts one residual far above all the others.",
    "d": "Slower growth makes the residuals rise and then fall, with no jump.",
}
_TERMS = {
    "a": "Wider testing multiplies every count from that day on by the same factor.",
    "b": "Narrower testing multiplies every count from that day on by the same factor.",
    "c": "A backlog changes the count of that one day.",
    "d": "Slower growth changes the slope, so its effect on log μ grows steadily from that day on.",
}


@stage("p06-window", points=2, data=DATA, result=reference.widest_window)
def window(first: Any, last: Any, data: pd.DataFrame) -> str:
    if fault := read.window_fault(read.window(first, last, data), data):
        raise Mistake(fault)
    earliest, latest = reference.widest_window(data)
    return f"Any four weeks or more between day {earliest} and day {latest} would do."


@stage("p06-priors", points=2, data=DATA, result=results.priors)
def prior_check(priors: Any, simulated: Any) -> str:
    chosen = read.priors(priors)
    if fault := read.priors_fault(chosen):
        raise Mistake(fault)
    _for_credit(0.5, _judge_simulated, simulated, reference.from_priors(chosen, 4000))
    return "Your priors cover what was known, and seldom give an impossible outbreak."


@stage("p06-fit", points=3, data=DATA, result=results.fit)
def fit(
    logp: Any,
    post: Any,
    data: pd.DataFrame,
    rng: np.random.Generator,
    *,
    first: Any,
    last: Any,
    priors: Any,
) -> str:
    model = read.model(first, last, priors, data)
    right = model.draws()
    _judge_logp(logp, model, right, rng)
    _for_credit(0.5, _judge_chains, post, "`post`", right)
    return "Your chains agree with this model's posterior. Next, see whether the model is right."


@stage("p06-diagnosis", points=4, data=DATA, result=results.diagnosis)
def diagnosis(
    residuals: Any,
    snag: Any,
    snag_day: Any,
    data: pd.DataFrame,
    hidden: bool,
    *,
    first: Any,
    last: Any,
    priors: Any,
    post: Any,
) -> str:
    fault = _fault(_judge_residuals, residuals, read.model(first, last, priors, data), post)
    credit = 0 if fault else 0.25
    if unreadable := _fault(read.diagnosis, snag, snag_day, data):
        raise Mistake(fault or unreadable, credit)
    if fault and DATA.withholds(hidden):
        raise Mistake(fault)
    withhold(DATA, hidden)

    theirs, right = read.diagnosis(snag, snag_day, data), reference.diagnose(data)
    if theirs.kind != right.kind:
        advice = f"{_SIGNS[theirs.kind]} These reports show another pattern."
        raise Mistake(f"{fault} {advice}".strip(), credit)
    if not _agree(theirs, right):
        advice = "That is the right kind of problem, but `snag_day` is not the day when it begins."
        raise Mistake(f"{fault} {advice}".strip(), credit + 0.35)
    if fault:
        raise Mistake(f"Your diagnosis is right. {fault}", 0.75)
    return _SIGNS[right.kind]


@stage("p06-refit", points=2, data=DATA, result=results.refit)
def revised_fit(
    x: Any,
    refit: Any,
    data: pd.DataFrame,
    *,
    first: Any,
    last: Any,
    priors: Any,
    snag: Any,
    snag_day: Any,
) -> str:
    days, theirs = read.window(first, last, data), read.diagnosis(snag, snag_day, data)
    if not days[0] < theirs.day < days[-1]:
        raise Mistake("`snag_day` should be a day number between `first` and `last`.")
    term = numbers(x, "`x`, with one value for each day of the window,", days.shape)
    if not read.suits(term, theirs, days):
        raise Mistake(
            f"`x` does not describe your diagnosis, ({theirs.kind}) on day {theirs.day}. "
            f"It should be 0 before that day. {_TERMS[theirs.kind]}"
        )
    right = read.model(first, last, priors, data, term).draws()
    _for_credit(0.5, _judge_chains, refit, "`refit`", right)
    return "This is the right fit for your diagnosis. It does not show that the diagnosis is right."


@stage("p06-r0", points=2, data=DATA, result=results.draws)
def carried(draws: Any, *, refit: Any) -> str:
    table = read.table(draws)
    G, Tc, R0, z = table.to_numpy().T
    if len(table) < 2000:
        raise Mistake(f"`draws` should have 2,000 rows or more, but has {len(table)}.")
    if _differs(G, read.posterior(refit, "`refit`", ["G"]).draws["G"]):
        raise Mistake("The column `G` should hold draws from `refit`, with their mean and spread.")
    error = 5 * reference.TC_SE / np.sqrt(len(Tc))
    if abs(Tc.mean() - reference.TC) > error or abs(Tc.std() - reference.TC_SE) > error:
        raise Mistake(
            f"`Tc` should have mean {reference.TC:g} and standard deviation {reference.TC_SE:g}, "
            f"but has {Tc.mean():.2f} and {Tc.std():.2f}. Draw a new value for each row."
        )
    if abs(np.corrcoef(G, Tc)[0, 1]) > 0.12:
        raise Mistake("`G` and `Tc` are correlated. Draw them independently, and sort neither.")
    if not np.allclose(R0, right := reference.r0(G, Tc), atol=0.0051, rtol=0):
        if np.allclose(R0, 1 + G * Tc, atol=0.0051):
            raise Mistake("`R0` is 1 + G Tc, which needs an exponential interval.", 0.25)
        row = np.abs(R0 - right).argmax()
        call = f"R0 at G = {G[row]:.4f}, Tc = {Tc[row]:.3f}"
        raise Mistake(mismatch(call, right[row], R0[row]), 0.25)
    right = np.asarray(final_size(R0))
    if not np.allclose(z, right, atol=0.01, rtol=0):
        if np.allclose(z, 1 - 1 / R0, atol=0.01):
            raise Mistake("`z` is the threshold 1 − 1/R₀, which an epidemic overshoots.", 0.5)
        row = np.abs(z - right).argmax()
        raise Mistake(mismatch(f"z at R0 = {R0[row]:.3f}", right[row], z[row]), 0.5)
    return "Each row carries both uncertainties through to the final attack rate."


@stage("p06-report", points=5, data=DATA, result=results.report)
def report(
    plot: Any,
    sentence: Any,
    data: pd.DataFrame,
    hidden: bool,
    *,
    first: Any,
    last: Any,
    priors: Any,
    snag: Any,
    snag_day: Any,
    x: Any,
    draws: Any,
) -> str:
    model = read.model(first, last, priors, data, x)
    fitted = model.draws()
    plot_fault = _fault(judge_plot, plot, model.y, model.band(fitted))
    # A sentence may have been typed from an earlier run of the chains, or from this one.
    own_fault = _fault(judge_sentence, sentence, reference.carry(fitted))
    own_fault = own_fault and _fault(judge_sentence, sentence, read.table(draws))
    credit = 0 if plot_fault else 0.3
    if DATA.withholds(hidden) and (plot_fault or own_fault):
        raise Mistake(f"{plot_fault} {own_fault}".strip(), credit)
    withhold(DATA, hidden)

    days, theirs = read.window(first, last, data), read.diagnosis(snag, snag_day, data)
    right = _right_model(model, days, theirs, data)
    if _fault(judge_sentence, sentence, reference.carry(right.draws())):
        advice = own_fault or (
            "Your sentence agrees with your own analysis, but not with the right one. Look again "
            "at your diagnosis, and at any other stage that is not yet correct."
        )
        raise Mistake(f"{plot_fault} {advice}".strip(), credit + (0 if own_fault else 0.2))
    if plot_fault:
        raise Mistake(f"Your sentence is right. {plot_fault}", 0.7)
    return "Your numbers agree with the right analysis, and your plot shows how well it fits."


def _fault(judge: Callable[..., Any], *arguments: Any) -> str:
    """What is wrong with one part of an answer, so that the other parts can still be judged."""
    try:
        judge(*arguments)
    except Mistake as mistake:
        return str(mistake)
    return ""


def _for_credit(credit: float, judge: Callable[..., Any], answer: Any, *arguments: Any) -> None:
    """Judge the second part of an answer, whose first part has earned `credit`."""
    if answer is ...:
        raise Mistake("", credit)
    if fault := _fault(judge, answer, *arguments):
        raise Mistake(fault, credit)


def _judge_simulated(simulated: Any, right: np.ndarray) -> None:
    from scipy import stats

    counts = numbers(simulated, "`simulated`")
    if counts.ndim != 2 or len(counts) < 1000 or counts.shape[1] != reference.SHORTEST:
        raise Mistake(f"`simulated` should have shape (1000, 28), but has shape {counts.shape}.")
    if (counts != counts.round()).any() or counts.min() < 0:
        raise Mistake("`simulated` should hold counts. Draw them around the curves μ.")
    limit = 2.7 * np.sqrt(1 / len(counts) + 1 / len(right))  # Kolmogorov-Smirnov, at 1 in a million
    for (what, theirs), ours in zip(_traits(counts).items(), _traits(right).values(), strict=True):
        if stats.ks_2samp(theirs, ours, method="asymp").statistic > limit:
            found, wanted = (
                "{:.3g} to {:.3g}".format(*np.quantile(each, [0.1, 0.9])) for each in (theirs, ours)
            )
            raise Mistake(
                f"In the central 80% of your rows, {what} is {found}. Your priors give {wanted}. "
                "Each row needs its own a, G and k, and negative-binomial counts around its curve."
            )


def _traits(counts: np.ndarray) -> dict[str, np.ndarray]:
    logs = np.log(counts + 1.0)
    return {
        "the first day's count": counts[:, 0],
        "the last day's count": counts[:, -1],
        "the growth rate": (logs[:, -7:] - logs[:, :7]).mean(axis=1) / 21,
        "the daily scatter of the log counts": np.diff(logs[:, 14:]).std(axis=1) / np.sqrt(2),
    }


def _judge_logp(
    logp: Any, model: reference.Regression, right: pd.DataFrame, rng: np.random.Generator
) -> None:
    if not callable(logp):
        raise Mistake("`logp` should be a function of `theta`.")
    centre = right.mean().to_numpy()
    points = np.vstack([centre, centre + rng.normal(size=(12, 3)) * [0.5, 0.03, 1]]).round(3)
    points = points[np.isfinite(model.logp(points))]
    theirs = np.array([number(logp(point.copy()), "`logp(theta)`") for point in points])

    def matches(values: np.ndarray) -> bool:
        return np.allclose(theirs - theirs[0], values - values[0], rtol=1e-6, atol=1e-3)

    if matches(wanted := model.logp(points)):
        return
    if matches(model.loglik(points)):
        raise Mistake("`logp` is the log-likelihood alone. Add the log density of each prior.")
    if matches(wanted + points[:, 2]):
        raise Mistake(
            "`logp` has a Jacobian that it does not need: your prior is for log k itself."
        )
    row = np.nan_to_num(np.abs(theirs - theirs[0] - wanted + wanted[0])).argmax()
    call = f"logp({points[row].tolist()}) - logp({points[0].tolist()})"
    raise Mistake(
        f"{mismatch(call, wanted[row] - wanted[0], theirs[row] - theirs[0])} It used your priors, "
        f"and the {len(model.y)} counts from `first` to `last`, with t = 0 on the first day."
    )


def _differs(theirs: np.ndarray, right: np.ndarray) -> bool:
    """Whether two sets of draws differ by more than five Monte Carlo errors at the least ESS."""
    spread = np.ptp(np.quantile(theirs, [0.1, 0.9])) / np.ptp(np.quantile(right, [0.1, 0.9]))
    return abs(theirs.mean() - right.mean()) > 0.3 * right.std() or not 0.76 < spread < 1.28


def _judge_chains(given: Any, what: str, right: pd.DataFrame) -> None:
    names = list(right.columns)
    post = read.posterior(given, what, names)
    if len(post.draws["G"]) < 4:
        raise Mistake(f"{what} should have four chains.")
    for name in names:
        size, mixing = ess(post.draws[name]), r_hat(post.draws[name])
        if not (size >= _LEAST_ESS and mixing < 1.02):  # a rerun may take 1.01 a little higher
            raise Mistake(
                f"In {what}, `{name}` has an ESS of {np.floor(size):.0f} and an R-hat of "
                f"{mixing:.3f}. Leave out `step`, so that warm-up tunes it, and run for longer."
            )
    for name in names:
        theirs, ours = post.draws[name], right[name].to_numpy()
        if _differs(theirs, ours):
            raise Mistake(
                f"In {what}, `{name}` has mean {theirs.mean():.3g} and sd {theirs.std():.2g}. "
                f"Your window, priors and model give {ours.mean():.3g} and {ours.std():.2g}. "
                "Is the start in the same order as `theta`, and did you sample again after "
                "your last change?"
            )


def _judge_residuals(residuals: Any, model: reference.Regression, post: Any) -> None:
    theirs = numbers(residuals, "`residuals`, with one value for each day,", model.y.shape)
    points = read.posterior(post, "`post`", reference.NAMES).to_frame()[[*reference.NAMES]]
    point = points.mean().to_numpy()
    right, mu = model.residuals(point), model.mean(point)
    if np.allclose(theirs, right, atol=0.08, rtol=0.08):  # medians would serve as well as means
        return
    if np.allclose(theirs, (model.y - mu) / np.sqrt(mu), atol=0.08, rtol=0.08):
        raise Mistake("`residuals` use the Poisson's variance, μ. This model's is μ + μ²/k.")
    row = np.abs(theirs - right).argmax()
    raise Mistake(mismatch(f"residuals at t = {row}", right[row], theirs[row]))


def _agree(theirs: Snag, right: Snag) -> bool:
    """Whether a diagnosis is right. The day of a bend cannot be read exactly."""
    return theirs.kind == right.kind and abs(theirs.day - right.day) <= 3 * (right.kind == "d")


def _right_model(
    own: reference.Regression, days: np.ndarray, theirs: Snag, data: pd.DataFrame
) -> reference.Regression:
    """The learner's model, with each choice that cannot be defended put right."""
    right, x = reference.diagnose(data), own.x
    if read.window_fault(days, data):
        first, last = reference.widest_window(data)
        days, x = np.arange(first, last + 1), None
    snag = theirs if _agree(theirs, right) else right
    if x is None or not read.suits(x, snag, days):
        x = reference.term(snag, days)
    priors = reference.usual_priors() if read.priors_fault(own.priors) else own.priors
    return reference.Regression(data.loc[days, "cases"].to_numpy(), priors, x)
