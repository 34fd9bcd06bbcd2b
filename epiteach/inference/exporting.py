"""Hand a fit to ArviZ, with all that its model checks and comparisons need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epiteach.inference.pointwise import every_draw, log_densities
from epiteach.inference.predicting import replicate
from epiteach.inference.problem import Problem, prepare_to_fit
from epiteach.sampling.checking import Seed
from epiteach.sampling.posterior import Posterior

CHUNK = 1000  # draws whose whole solutions are held at once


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
        reports of a random outbreak are not independent given its parameters.
    """
    import xarray as xr

    from epiteach.sampling import netcdf

    prepared, rng = prepare_to_fit(problem), np.random.default_rng(rng)
    if not isinstance(post, Posterior):
        raise TypeError("The second argument must be the result of et.fit or et.pmcmc.")
    shape, values = next(iter(post.draws.values())).shape, every_draw(prepared, post)
    method, dt = post.info.get("method", "ode"), post.info.get("dt", 0.0)

    several = list(map(str, problem.observe)) if isinstance(problem.observe, Mapping) else []
    series = several or ["reported"]
    columns = [f"{name}_reported" for name in series] if several else series
    chunks = np.array_split(values, -(-len(values) // CHUNK))
    drawn = [replicate(prepared, rows, method, dt, rng)[columns].to_numpy() for rows in chunks]
    arrays = {"observed_data": prepared.y, "posterior_predictive": np.concatenate(drawn)}
    arrays |= {"log_likelihood": log_densities(prepared, values)} if method == "ode" else {}

    groups = netcdf.arviz_groups(vars(post))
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
