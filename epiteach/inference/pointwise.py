"""What each draw of a fit says of each report."""

from collections.abc import Iterator

import numpy as np

from epiteach.inference.fit_checks import NOT_FITTED
from epiteach.inference.preparation import Prepared
from epiteach.models.protocol import Known
from epiteach.models.sources import offers_of_posterior
from epiteach.sampling.checking import fits_in_memory
from epiteach.sampling.posterior import Posterior

CHUNK = 1000  # draws whose whole solutions are held at once


def every_draw(problem: Prepared, post: Posterior) -> np.ndarray:
    """All the parameters' values, by (draw, name), with one chain after another."""
    for name in problem.priors:
        if name not in post.draws:
            raise ValueError(
                f"post has no draws of {name!r}. Give the problem that it was fitted to."
            )
    draws = next(iter(post.draws.values())).size
    size = 24.0 * draws * problem.y.size
    fits_in_memory(size, "A number for each draw and report", "Fit with fewer draws.")
    known = problem.resolve(offers_of_posterior(post, np.arange(draws)), way_out=NOT_FITTED).values
    return problem.values_by_run(known, draws)


def runs_in_chunks(
    problem: Prepared,
    values: np.ndarray,
    method: str = "ode",
    dt: float | None = None,
    rng: np.random.Generator | None = None,
) -> Iterator[Known]:
    """Run the model for each row of `values`, and give all that is known of some runs at a time."""
    dynamics, rows = problem.engine.dynamics(method, dt), range(len(problem.times))
    for first in range(0, len(values), CHUNK):
        chunk = values[first : first + CHUNK]
        states = dynamics.run(chunk, rows, None, np.random.default_rng(rng))
        yield problem.reporting.known(chunk, states, rows)


def log_densities(problem: Prepared, values: np.ndarray) -> np.ndarray:
    """The log density of each report, by (draw, report, series). A missing report has 0."""
    return np.concatenate([log_densities_in(problem, x) for x in runs_in_chunks(problem, values)])


def log_densities_in(problem: Prepared, known: Known) -> np.ndarray:
    """The same for runs that have been made."""
    by_series = []
    for k, density in enumerate(problem.observations):
        expected = problem.reporting.expected(k, known)
        # A setting need make sense only where there is a report.
        seen = ~np.isnan(problem.y[:, k])
        there = {x: np.broadcast_to(known[x], expected.shape)[:, seen] for x in density.names}
        terms = np.zeros(expected.shape)
        terms[:, seen] = density.logpdf(problem.y[seen, k], expected[:, seen], there)
        by_series.append(terms)
    return np.stack(by_series, axis=-1)
