"""Compare fits by how well each predicts a report that was left out (lesson 15)."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiteach.data.periods import label, labels
from epiteach.inference.fit_checks import Use, check_posterior, method_of
from epiteach.inference.pointwise import every_draw, log_densities
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.sampling import diagnostics
from epiteach.sampling.checking import DataWarning
from epiteach.sampling.diagnostics import ConvergenceWarning
from epiteach.sampling.posterior import Posterior

_USAGE = 'as in et.compare({"SIR": (problem, post), "SEIR": (other, other_post)})'
FEWEST_DRAWS = 100


def compare(fits: Mapping[Any, tuple[Problem, Posterior]], *, warn: bool = True) -> pd.DataFrame:
    """Rank models of the same data by leave-one-out cross-validation.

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
    """
    if not isinstance(fits, Mapping) or not fits:
        raise TypeError(f"Give a dict with a label for each fit, {_USAGE}.")
    problems = {name: _prepared(name, pair) for name, pair in fits.items()}
    _check_same_data(problems)
    by_report, worst = {}, {}
    for name, problem in problems.items():
        post = fits[name][1]
        try:
            values = every_draw(problem, post)
            _check_densities(problem, post)
            check_posterior(problem, post, Use.LIKELIHOOD)
            table = _leave_one_out(problem, values, len(next(iter(post.draws.values()))))
        except ValueError as error:
            raise ValueError(f"In the fit {name!r}: {error}") from None
        by_report[name], worst[name] = table["elpd"], table["k"].max()
        for doubt in _doubts(problem, post, table["k"], len(values)) if warn else ():
            warnings.warn(f"In the fit {name!r}, {doubt}", ConvergenceWarning, stacklevel=2)
    kinds = {tuple(x.discrete for x in _series(p)["observe"]) for p in problems.values()}
    if warn and len(kinds) > 1:
        warnings.warn(
            "Some of these fits give a report a probability, and others a density. The two can be "
            "compared only if the reports are whole numbers, and each is predicted with an sd "
            "above 1. For small counts, use Poisson or NegativeBinomial in every fit.",
            DataWarning,
            stacklevel=2,
        )
    scores = pd.DataFrame(by_report)
    gaps = scores.sub(scores[scores.sum().idxmax()], axis="index")
    root_n = np.sqrt(len(scores))
    columns = {"elpd": scores.sum(), "se": root_n * scores.std(), "difference": gaps.sum()}
    columns |= {"difference_se": root_n * gaps.std(), "pareto_k": pd.Series(worst)}
    return pd.DataFrame(columns).sort_values("elpd", ascending=False, kind="stable")


def _prepared(name: Any, pair: Any) -> Prepared:
    parts = pair if isinstance(pair, tuple | list) and len(pair) == 2 else (None, None)
    if not (isinstance(parts[0], Problem) and isinstance(parts[1], Posterior)):
        raise TypeError(f"The fit {name!r} must be a problem and then its posterior, {_USAGE}.")
    if method_of(parts[1])[0] != "ode":
        raise ValueError(
            f"The fit {name!r} is from pmcmc. The reports of a random outbreak share its hidden "
            "path, so they are not independent given the parameters, and one cannot be left out "
            "by reweighting the draws. Compare forecasts instead, with et.forecast and et.score."
        )
    return prepare_to_fit(parts[0])


def _series(problem: Prepared) -> pd.DataFrame:
    """Each series' column and observation model, by name and in order. One alone has no name."""
    names = list(map(str, problem.series_names)) if len(problem.observations) > 1 else [""]
    table = {"column": range(len(names)), "observe": list(problem.observations)}
    return pd.DataFrame(table, index=names).sort_index()


def _reports(problem: Prepared) -> pd.Series:
    """The reports that are not missing, by (series, time)."""
    series = _series(problem)
    table = pd.DataFrame(problem.y[:, series["column"]], problem.times, series.index)
    return table.unstack().dropna()


def _where(series: str, time: Any) -> str:
    return f"{series} on {label(time)}" if series else label(time)


def _check_same_data(problems: Mapping[Any, Prepared]) -> None:
    (first, ours), *others = ((name, _reports(p).to_dict()) for name, p in problems.items())
    for name, theirs in others:
        for key in ours | theirs:
            if key not in ours or key not in theirs:
                cause = f"only {first if key in ours else name!r} has a report for {_where(*key)}"
            elif not np.isclose(ours[key], theirs[key], rtol=1e-9, atol=0):
                cause = f"for {_where(*key)} they have {ours[key]:g} and {theirs[key]:g}"
            else:
                continue
            raise ValueError(
                f"The fits {first!r} and {name!r} are to different data: {cause}. Scores can be "
                "compared only on the same reports, in the same units. Fit every model to those."
            )


def _check_densities(problem: Prepared, post: Posterior) -> None:
    """`fit` stores each draw's density, which the problem that it fitted must reproduce."""
    if post.logp is None or "failures" not in post.info:
        return
    target = problem.engine.target(problem.unknowns, transform=False)
    rows = np.linspace(0, post.logp.size - 1, 40).astype(int)
    draws = post.draws | post.estimates
    points = np.column_stack([draws[name].ravel()[rows] for name in problem.priors])
    gaps = np.array([target.logp(x) for x in points]) - post.logp.ravel()[rows]
    if not np.median(np.abs(gaps)) < 0.1:
        raise ValueError(
            "the posterior was fitted to another problem, with other data, priors or formulas. "
            "Give each posterior with its own problem, or fit this one."
        )


def _leave_one_out(problem: Prepared, values: np.ndarray, chains: int) -> pd.DataFrame:
    """Each report's log predictive density and Pareto k, by (series, time)."""
    from arviz_stats.base import array_stats  # slow to import
    from scipy.special import logsumexp

    if len(values) < FEWEST_DRAWS:
        raise ValueError(f"there are {len(values)} draws, and at least {FEWEST_DRAWS} are needed.")
    terms, reports, columns = log_densities(problem, values), _reports(problem), _series(problem)
    rows = []
    for series, time in reports.index:
        loglik = terms[:, problem.times.get_loc(time), columns["column"][series]]
        if not np.isfinite(loglik).all():
            raise ValueError(
                f"some draws make the report for {_where(series, time)} impossible, or cannot be "
                "solved for. Give the problem that the posterior was fitted to."
            )
        if np.ptp(loglik) < 1e-6:  # no parameter bears on this report
            rows.append((loglik.mean(), np.nan))
            continue
        worth = diagnostics.ess(np.exp(loglik - loglik.max()).reshape(chains, -1)) / len(loglik)
        try:
            with np.errstate(all="ignore"):
                log_weights, k = array_stats.psislw(loglik, r_eff=min(max(0.05, worth), 1))
        except ValueError:  # a stuck chain has filled the tail with one value
            log_weights, k = -loglik, np.inf
        elpd = logsumexp(log_weights + loglik) - logsumexp(log_weights)
        rows.append((elpd, float(np.nan_to_num(k, nan=np.inf, posinf=np.inf))))
    return pd.DataFrame(rows, reports.index, ["elpd", "k"])


def _doubts(problem: Prepared, post: Posterior, k: pd.Series, draws: int) -> list[str]:
    doubts, limit = [], min(1 - 1 / np.log10(draws), 0.7)
    if any(not diagnostics.r_hat(post.draws[x]) <= diagnostics.R_HAT_LIMIT for x in problem.priors):
        doubts.append("the chains have not converged, so its score means little. Mend that first.")
    if len(large := k[k > limit].sort_values(ascending=False)):
        places = "; ".join(
            f"{series} on " * bool(series) + labels(part.index.get_level_values(1))
            for series, part in large.groupby(level=0)
        )
        doubts.append(
            f"Pareto k is above {limit:.2g} for {places} (at worst {large.iloc[0]:.2f}). Such a "
            "report sways the fit so much that reweighting cannot remove it, and the elpd is "
            "probably too high. Check it for a slip, allow more noise, or refit with it set to "
            "NaN and score it directly (section 3 of lesson 15)."
        )
    return doubts
