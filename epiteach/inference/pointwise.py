"""The log density of each report under each draw of a fit, for `compare` and `to_arviz`."""

from collections.abc import Iterator

import numpy as np

from epiteach.inference.fit_checks import NOT_FITTED
from epiteach.inference.preparation import Prepared
from epiteach.models.protocol import Known
from epiteach.models.sources import offers_of_posterior
from epiteach.sampling.checking import check_memory
from epiteach.sampling.posterior import Posterior

DRAWS_PER_CHUNK = 1000  # the whole solutions of so many draws are held at once
BYTES_PER_NUMBER = 24.0  # a float, and two working copies of it


def chains_and_draws(post: Posterior) -> tuple[int, int]:
    """The number of chains, and the number of draws in each."""
    any_quantity = next(iter(post.draws.values()))
    chains, draws = any_quantity.shape
    return chains, draws


def every_draw(problem: Prepared, post: Posterior) -> np.ndarray:
    """All the parameters' values, by (draw, name), with one chain after another."""
    for name in problem.priors:
        if name not in post.draws:
            raise ValueError(
                f"post has no draws of {name!r}. Give the problem that it was fitted to."
            )
    chains, draws_per_chain = chains_and_draws(post)
    draws = chains * draws_per_chain
    size = BYTES_PER_NUMBER * draws * problem.y.size
    check_memory(size, "A number for each draw and report", "Fit with fewer draws.")

    offers = offers_of_posterior(post, np.arange(draws))
    known = problem.resolve(offers, way_out=NOT_FITTED).values
    return problem.values_by_run(known, draws)


def runs_in_chunks(
    problem: Prepared,
    values: np.ndarray,
    method: str = "ode",
    dt: float | None = None,
    rng: np.random.Generator | None = None,
) -> Iterator[Known]:
    """Run the model for each row of `values`, and give all that is known of some runs at a time."""
    dynamics = problem.engine.dynamics(method, dt)
    rows = range(len(problem.times))
    for first in range(0, len(values), DRAWS_PER_CHUNK):
        chunk = values[first : first + DRAWS_PER_CHUNK]
        states = problem.reporting.run(dynamics, chunk, rows, chunk, np.random.default_rng(rng))
        yield problem.reporting.known(chunk, states, rows)


def log_densities(problem: Prepared, values: np.ndarray) -> np.ndarray:
    """The log density of each report, by (draw, report, series). A missing report has 0."""
    chunks = [log_densities_in(problem, known) for known in runs_in_chunks(problem, values)]
    return np.concatenate(chunks)


def log_densities_in(problem: Prepared, known: Known) -> np.ndarray:
    """The same for runs that have already been made."""
    by_series = []
    for k, density in enumerate(problem.densities):
        expected = problem.reporting.expected(k, known)

        # Leave out the rows with no report, because a setting need not be valid in those.
        is_reported = ~np.isnan(problem.y[:, k])
        at_reports = {}
        for name in density.names:
            at_reports[name] = np.broadcast_to(known[name], expected.shape)[:, is_reported]

        terms = np.zeros(expected.shape)
        y = problem.y[is_reported, k]
        terms[:, is_reported] = density.logpdf(y, expected[:, is_reported], at_reports)
        by_series.append(terms)
    return np.stack(by_series, axis=-1)
