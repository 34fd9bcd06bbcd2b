"""Hand a fit to ArviZ, with all that its model checks and comparisons need."""

from collections import defaultdict
from typing import Any

import numpy as np

from epiteach.inference.fit_checks import Use, check_posterior, method_of
from epiteach.inference.pointwise import every_draw, log_densities_in, runs_in_chunks
from epiteach.inference.prediction_table import draw_reports
from epiteach.inference.preparation import Prepared
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.sampling.checking import Seed
from epiteach.sampling.posterior import Posterior
from epiteach.sampling.priors import Step


def to_arviz(problem: Problem, post: Posterior, rng: Seed = None) -> Any:
    """The fit as an ``xarray.DataTree``, for ``arviz.loo`` and ArviZ's predictive plots.

    ArviZ 1 takes it as it is. For ArviZ 0.23, pass it through ``arviz.from_datatree`` first.

    Parameters
    ----------
    problem : Problem
    post : Posterior
        From `fit` or `pmcmc` on that problem.
    rng : int or Generator, optional
        For the predictive draws.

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

    prepared, rng = prepare_to_fit(problem), np.random.default_rng(rng)
    if not isinstance(post, Posterior):
        raise TypeError("The second argument must be the result of et.fit or et.pmcmc.")
    shape, values = next(iter(post.draws.values())).shape, every_draw(prepared, post)
    check_posterior(prepared, post, Use.LIKELIHOOD)
    several = list(map(str, prepared.series_names))
    series = several or ["reported"]
    arrays = {"observed_data": prepared.y} | _by_report(prepared, post, values, rng)

    groups = netcdf.arviz_groups(vars(post))
    log_priors = _log_priors(prepared, values)
    groups["log_prior"] = netcdf.by_draw({name: x.reshape(shape) for name, x in log_priors.items()})
    for group, array in arrays.items():
        by_draw = {} if group == "observed_data" else groups["posterior"].coords
        array = array.reshape(*(shape if by_draw else ()), *prepared.y.shape)
        groups[group] = xr.Dataset(coords=by_draw)
        for k, name in enumerate(map(netcdf.stored, series)):
            seen, time = ~np.isnan(prepared.y[:, k]), f"{name}_time" if several else "time"
            numbers = array[..., seen, k]
            counts = group != "log_likelihood" and prepared.observations[k].discrete
            groups[group][name] = xr.DataArray(
                numbers.astype(np.int64) if counts else numbers,
                dims=[*(("chain", "draw") if by_draw else ()), time],
                coords={time: prepared.times[seen].to_numpy()},
            )
    return xr.DataTree.from_dict(groups)


def _by_report(
    problem: Prepared, post: Posterior, values: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The groups that have a number for each (draw, report, series)."""
    method, dt = method_of(post)
    chunks = defaultdict(list)
    for known in runs_in_chunks(problem, values, method, dt, rng):
        reports = [
            draw_reports(problem.reporting, density, k, known, rng)[1]
            for k, density in enumerate(problem.observations)
        ]
        chunks["posterior_predictive"].append(np.stack(reports, axis=-1))
        if method == "ode":
            chunks["log_likelihood"].append(log_densities_in(problem, known))
    return {group: np.concatenate(arrays) for group, arrays in chunks.items()}


def _log_priors(problem: Prepared, values: np.ndarray) -> dict[str, np.ndarray]:
    """Each parameter's log prior density, by draw. A walk's step is given the step before."""
    unknowns, terms = problem.unknowns, {}
    for k, (name, prior) in enumerate(unknowns.priors.items()):
        x, (last, sd) = values[:, unknowns.slots[k]], unknowns.links[k]
        if isinstance(prior, Step):
            terms[name] = prior.logpdf_after(x, values[:, last], values[:, sd])
        else:
            terms[name] = prior.logpdf(x)
    return terms
