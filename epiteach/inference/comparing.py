"""Compare fits by how well each predicts a report that was left out (lesson 15)."""

import warnings
from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from epiteach.data.periods import label, labels
from epiteach.inference.fit_checks import Use, check_posterior, method_of
from epiteach.inference.pointwise import chains_and_draws, every_draw, log_densities
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.sampling import diagnostics, interrupts
from epiteach.sampling.checking import DataWarning
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.posterior import Posterior

Label = TypeVar("Label", bound=Hashable)  # whatever the user calls a fit

FEWEST_DRAWS = 100
LARGEST_PARETO_K = 0.7  # above this, the estimate cannot be trusted however many draws there are

_USAGE = 'as in et.compare({"SIR": (problem, post), "SEIR": (other, other_post)})'


class _ReportScore(NamedTuple):
    """How well one report is predicted from all the others."""

    elpd: float  # its log predictive density
    pareto_k: float


def compare(fits: Mapping[Label, tuple[Problem, Posterior]], *, warn: bool = True) -> pd.DataFrame:
    """Rank models of the same data by leave-one-out cross-validation (LOO).

    Each report is predicted from all the others, later ones too, so this is no test of
    forecasting: for that, use `score`. The refits are replaced by Pareto-smoothed importance
    sampling (Vehtari, Gelman and Gabry 2017).

    Parameters
    ----------
    fits : dict
        For each label, a pair: a `Problem`, and the result of `fit` on it.
    warn : bool
        Warn of a large Pareto k, of chains that have not converged, and of a model for counts
        beside one for measurements.

    Returns
    -------
    DataFrame
        By label, best first. "elpd" is the sum of the reports' log predictive densities, and "se"
        its standard error. "difference" is elpd minus the best, and "difference_se" its own
        standard error, which is the one to judge it by. With few reports both errors are rough.
        "pareto_k" is the worst among the reports: above 0.7, the estimate cannot be trusted.
        If any run was interrupted, one more column, "incomplete", says which.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise TypeError(f"Give a dict with a label for each fit, {_USAGE}.")
    problems = {name: _prepare_fit(name, fit) for name, fit in fits.items()}
    incomplete = [name for name, (_, post) in fits.items() if post.info.get("interrupted")]
    for name in incomplete:
        _, post = fits[name]
        interrupts.reminders.give(post, subject=f"The fit {name!r}")
    _check_same_data(problems)

    scores = {}
    for name, problem in problems.items():
        _, post = fits[name]
        try:
            scores[name] = _leave_one_out(problem, post)
        except ValueError as error:
            raise ValueError(f"In the fit {name!r}: {error}") from None
        if warn:
            for doubt in _doubts(problem, post, scores[name]["pareto_k"]):
                warnings.warn(f"In the fit {name!r}, {doubt}", ConvergenceWarning, stacklevel=2)

    kinds_of_report = {_which_are_discrete(problem) for problem in problems.values()}
    if warn and len(kinds_of_report) > 1:
        warnings.warn(
            "Some of these fits give a report a probability, and others a density. The two can be "
            "compared only if the reports are whole numbers, and each is predicted with an sd "
            "above 1. For small counts, use Poisson or NegativeBinomial in every fit.",
            DataWarning,
            stacklevel=2,
        )

    ranking = _ranking(scores)
    if incomplete:
        ranking["incomplete"] = [name in incomplete for name in ranking.index]
    return ranking


def _ranking(scores: Mapping[Label, pd.DataFrame]) -> pd.DataFrame:
    """The table that `compare` returns, from each fit's scores by report."""
    elpd = pd.DataFrame({name: table["elpd"] for name, table in scores.items()})
    best_fit = elpd.sum().idxmax()
    differences = elpd.sub(elpd[best_fit], axis="index")
    worst_pareto_k = pd.Series({name: table["pareto_k"].max() for name, table in scores.items()})

    # The standard error of a sum of n terms is their standard deviation times the root of n.
    root_n = np.sqrt(len(elpd))
    ranking = pd.DataFrame(
        {
            "elpd": elpd.sum(),
            "se": root_n * elpd.std(),
            "difference": differences.sum(),
            "difference_se": root_n * differences.std(),
            "pareto_k": worst_pareto_k,
        }
    )
    return ranking.sort_values("elpd", ascending=False, kind="stable")


# The fits' reports


def _series_columns(problem: Prepared) -> dict[str, int]:
    """Each series' column in `problem.y`. They are sorted by name, so that fits can be matched."""
    columns = {series: k for k, series in enumerate(problem.series_labels)}
    return dict(sorted(columns.items()))


def _which_are_discrete(problem: Prepared) -> tuple[bool, ...]:
    return tuple(problem.observations[k].discrete for k in _series_columns(problem).values())


def _reports(problem: Prepared) -> pd.Series:
    """The reports that are not missing, by (series, time)."""
    columns = _series_columns(problem)
    y = problem.y[:, list(columns.values())]
    table = pd.DataFrame(y, index=problem.times, columns=list(columns))
    return cast(pd.Series, table.unstack()).dropna()


def _report_label(series: str, time: float | pd.Timestamp) -> str:
    return f"{series} on {label(time)}" if series else label(time)


# Checks that the fits can be compared


def _prepare_fit(name: Hashable, fit: object) -> Prepared:
    """Insist on a problem and a posterior that was fitted by the ODE, and prepare the problem."""
    problem = post = None
    if isinstance(fit, tuple | list) and len(fit) == 2:
        problem, post = fit
    if not (isinstance(problem, Problem) and isinstance(post, Posterior)):
        raise TypeError(f"The fit {name!r} must be a problem and then its posterior, {_USAGE}.")
    if method_of(post).name != "ode":
        raise ValueError(
            f"The fit {name!r} is from pmcmc. The reports of a random outbreak share its hidden "
            "path, so they are not independent given the parameters, and one cannot be left out "
            "by reweighting the draws. Compare forecasts instead, with et.forecast and et.score."
        )
    return prepare_to_fit(problem)


def _check_same_data(problems: Mapping[Label, Prepared]) -> None:
    first, *others = problems
    first_reports = _reports(problems[first])
    for other in others:
        cause = _first_difference(first, first_reports, other, _reports(problems[other]))
        if cause is not None:
            raise ValueError(
                f"The fits {first!r} and {other!r} are to different data: {cause}. Scores can be "
                "compared only on the same reports, in the same units. Fit every model to those."
            )


def _first_difference(
    our_name: Hashable, our_reports: pd.Series, their_name: Hashable, their_reports: pd.Series
) -> str | None:
    """Describe the first report in which two fits differ, if there is one."""
    our_series = _series_in(our_reports)
    their_series = _series_in(their_reports)
    if our_series != their_series:
        return f"{our_name!r} has {our_series}, but {their_name!r} has {their_series}"

    ours = dict(zip(our_reports.index, our_reports, strict=True))
    theirs = dict(zip(their_reports.index, their_reports, strict=True))
    for report in ours | theirs:
        if report not in theirs:
            return f"only {our_name!r} has a report for {_report_label(*report)}"
        if report not in ours:
            return f"only {their_name!r} has a report for {_report_label(*report)}"
        if not np.isclose(ours[report], theirs[report], rtol=1e-9, atol=0):
            return f"for {_report_label(*report)} they have {ours[report]:g} and {theirs[report]:g}"
    return None


def _series_in(reports: pd.Series) -> str:
    """Name the series that these reports belong to."""
    names = sorted(str(name) for name in reports.index.unique(level=0))
    if names == [""]:
        return "a single series"
    return f"the series {' and '.join(names)}"


def _check_stored_densities(problem: Prepared, post: Posterior) -> None:
    """`fit` stores each draw's log density. The problem that it fitted must give the same again."""
    is_from_fit = "failures" in post.info
    if post.logp is None or not is_from_fit:
        return
    target = problem.engine.target(problem.unknowns, transform=False)
    some_draws = np.linspace(0, post.logp.size - 1, num=40).astype(int)
    draws = post.draws | post.estimates
    points = np.column_stack([draws[name].ravel()[some_draws] for name in problem.priors])
    recomputed = np.array([target.logp(point) for point in points])
    stored = post.logp.ravel()[some_draws]

    # The two differ a little, because `fit` solves the ODE less precisely.
    agrees = np.median(np.abs(recomputed - stored)) < 0.1  # false for NaN too
    if not agrees:
        raise ValueError(
            "the posterior was fitted to another problem, with other data, priors or formulas. "
            "Give each posterior with its own problem, or fit this one."
        )


# Pareto-smoothed importance sampling


def _leave_one_out(problem: Prepared, post: Posterior) -> pd.DataFrame:
    """Each report's `_ReportScore`, by (series, time)."""
    values = every_draw(problem, post)
    _check_stored_densities(problem, post)
    check_posterior(problem, post, Use.LIKELIHOOD)
    if len(values) < FEWEST_DRAWS:
        raise ValueError(f"there are {len(values)} draws, and at least {FEWEST_DRAWS} are needed.")

    terms = log_densities(problem, values)
    reports = _reports(problem)
    columns = _series_columns(problem)
    chains, _ = chains_and_draws(post)
    scores = []
    for series, time in reports.index:
        log_likelihood = terms[:, problem.times.get_loc(time), columns[series]]
        if not np.isfinite(log_likelihood).all():
            raise ValueError(
                f"some draws make the report for {_report_label(series, time)} impossible, or "
                "cannot be solved for. Give the problem that the posterior was fitted to."
            )
        scores.append(_score_left_out(log_likelihood, chains))
    return pd.DataFrame(scores, index=reports.index, columns=_ReportScore._fields)


def _score_left_out(log_likelihood: np.ndarray, chains: int) -> _ReportScore:
    """Score one report, from its log-likelihood in each draw of the fit to all the reports.

    Weighting each draw by 1 / likelihood takes that report out of the posterior.
    """
    from arviz_stats.base import array_stats  # slow to import
    from scipy.special import logsumexp

    if np.ptp(log_likelihood) < 1e-6:  # no parameter affects this report
        return _ReportScore(elpd=log_likelihood.mean(), pareto_k=np.nan)

    scaled_likelihood = np.exp(log_likelihood - log_likelihood.max())
    effective_sample_size = diagnostics.ess(scaled_likelihood.reshape(chains, -1))
    relative_efficiency = effective_sample_size / len(log_likelihood)
    relative_efficiency = min(max(0.05, relative_efficiency), 1)
    try:
        with np.errstate(all="ignore"):
            log_weights, pareto_k = array_stats.psislw(log_likelihood, r_eff=relative_efficiency)
    except ValueError:  # a stuck chain has filled the tail with one value
        log_weights = -log_likelihood
        pareto_k = np.inf
    # If the tail could not be fitted, k is NaN, and the estimate must not be trusted.
    pareto_k = np.nan_to_num(pareto_k, nan=np.inf, posinf=np.inf)

    elpd = logsumexp(log_weights + log_likelihood) - logsumexp(log_weights)
    return _ReportScore(elpd, float(pareto_k))


def _doubts(problem: Prepared, post: Posterior, pareto_k: pd.Series) -> list[str]:
    """The reasons, if any, not to trust this fit's score."""
    doubts = []
    r_hats = (diagnostics.r_hat(post.draws[name]) for name in problem.priors)
    if not all(r_hat <= diagnostics.R_HAT_LIMIT for r_hat in r_hats):
        doubts.append("the chains have not converged, so its score means little. Mend that first.")

    # With few draws the limit is lower.
    chains, draws_per_chain = chains_and_draws(post)
    limit = min(1 - 1 / np.log10(chains * draws_per_chain), LARGEST_PARETO_K)
    too_large = pareto_k[pareto_k > limit].sort_values(ascending=False)
    if len(too_large) > 0:
        doubts.append(
            f"Pareto k is above {limit:.2g} for {_list_reports(too_large)} "
            f"(at worst {too_large.iloc[0]:.2f}). Such a report has so much effect on the fit "
            "that its score cannot be estimated well, and the elpd (the model's total score) is "
            "probably too high. Check it for a mistake, allow more noise, or refit with it set to "
            "NaN and score it directly (section 3 of lesson 15)."
        )
    return doubts


def _list_reports(by_report: pd.Series) -> str:
    """The first few times in each series, as in "cases on day 3, day 9; deaths on day 14"."""
    parts = []
    for series, rows in by_report.groupby(level=0):
        times = labels(rows.index.get_level_values(1))
        parts.append(f"{series!s} on {times}" if series else times)
    return "; ".join(parts)
