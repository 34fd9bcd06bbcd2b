"""Hand a fit to ArviZ, with all that its model checks and comparisons need."""

from typing import TYPE_CHECKING

import numpy as np

from epiteach.inference.fit_checks import Use, check_posterior, method_of
from epiteach.inference.pointwise import (
    chains_and_draws,
    every_draw,
    log_densities_in,
    runs_in_chunks,
)
from epiteach.inference.prediction_table import draw_reports
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.sampling.checking import Seed
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.priors import WalkStep

if TYPE_CHECKING:  # xarray is slow to import, so the functions import it when they are called
    import xarray as xr


def to_arviz(problem: Problem, post: Posterior, rng: Seed = None) -> "xr.DataTree":
    """The fit as an ``xarray.DataTree``, for ``arviz.loo`` and ArviZ's predictive plots.

    ArviZ 1 takes it as it is. For ArviZ 0.23, pass it through ``arviz.from_datatree`` first.

    Parameters
    ----------
    problem : Problem
        The problem that was fitted.
    post : Posterior
        From `fit` or `pmcmc` on that problem.
    rng : int or Generator, optional
        A seed or a NumPy Generator, for the predictive draws.

    Returns
    -------
    xarray.DataTree
        Besides posterior and sample_stats, it has observed_data, posterior_predictive and
        log_likelihood. Their variable is "reported", or one for each series of a dict, and
        missing reports are left out. After `pmcmc` there is no log_likelihood, because the
        reports of a random outbreak are not independent given its parameters. The group log_prior
        has each estimated parameter's term, for ArviZ's check of sensitivity to the priors.
    """
    import xarray as xr

    from epiteach.sampling import netcdf

    prepared = prepare_to_fit(problem)
    rng = np.random.default_rng(rng)
    if not isinstance(post, Posterior):
        raise TypeError("The second argument must be the result of et.fit or et.pmcmc.")
    values = every_draw(prepared, post)
    check_posterior(prepared, post, Use.LIKELIHOOD)
    replicates, log_likelihood = _replicates_and_log_likelihood(prepared, post, values, rng)

    groups = netcdf.arviz_groups(vars(post))
    shape = chains_and_draws(post)
    log_priors = _log_priors(prepared, values)
    groups["log_prior"] = netcdf.by_draw(
        {name: terms.reshape(shape) for name, terms in log_priors.items()}
    )

    groups["observed_data"] = _group(prepared, prepared.y, holds_reports=True)
    draws = groups["posterior"]
    groups["posterior_predictive"] = _group(prepared, replicates, draws, holds_reports=True)
    if log_likelihood is not None:
        groups["log_likelihood"] = _group(prepared, log_likelihood, draws, holds_reports=False)
    return xr.DataTree.from_dict(groups)


def _replicates_and_log_likelihood(
    problem: Prepared, post: Posterior, values: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """A simulated report, and the real one's log density, each by (draw, report, series).

    There are no log densities after `pmcmc`.
    """
    method, dt = method_of(post)
    replicates = []
    log_densities = []
    for known in runs_in_chunks(problem, values, method, dt, rng):
        by_series = [
            draw_reports(problem.reporting, density, k, known, rng).reported
            for k, density in enumerate(problem.densities)
        ]
        replicates.append(np.stack(by_series, axis=-1))
        if method == "ode":
            log_densities.append(log_densities_in(problem, known))
    log_likelihood = np.concatenate(log_densities) if log_densities else None
    return np.concatenate(replicates), log_likelihood


def _group(
    problem: Prepared, array: np.ndarray, draws: "xr.Dataset | None" = None, *, holds_reports: bool
) -> "xr.Dataset":
    """One of ArviZ's groups, with a variable for each series, and no missing reports.

    The array is by (report, series), or by (draw, report, series) if it goes with some `draws`.
    """
    import xarray as xr

    from epiteach.sampling import netcdf

    if draws is None:
        group = xr.Dataset()
        draw_dimensions = []
    else:
        group = xr.Dataset(coords=draws.coords)
        draw_dimensions = ["chain", "draw"]
        array = array.reshape(draws.sizes["chain"], draws.sizes["draw"], *problem.y.shape)

    for k, series in enumerate(problem.series_names or ["reported"]):
        name = netcdf.name_in_file(str(series))
        time_dimension = f"{name}_time" if problem.series_names else "time"
        is_reported = ~np.isnan(problem.y[:, k])
        numbers = array[..., is_reported, k]
        if holds_reports and problem.observations[k].discrete:
            numbers = numbers.astype(np.int64)
        group[name] = xr.DataArray(
            numbers,
            dims=[*draw_dimensions, time_dimension],
            coords={time_dimension: problem.times[is_reported].to_numpy()},
        )
    return group


def _log_priors(problem: Prepared, values: np.ndarray) -> dict[str, np.ndarray]:
    """Each parameter's log prior density, by draw. A walk's step is given the step before."""
    unknowns = problem.unknowns
    terms = {}
    for k, (name, prior) in enumerate(unknowns.priors.items()):
        draws = values[:, unknowns.slots[k]]
        if isinstance(prior, WalkStep):
            previous_slot, sd_slot = unknowns.links[k]
            terms[name] = prior.logpdf_after(draws, values[:, previous_slot], values[:, sd_slot])
        else:
            terms[name] = prior.logpdf(draws)
    return terms
