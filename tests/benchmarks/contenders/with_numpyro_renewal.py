"""W7 in NumPyro. A run finds the mode and its Hessian, then makes four chains in sequence.

These settings were the fastest tried that keep the log density's error under about 0.01. A whole
gradient takes about 11 µs, and each time below is what another choice added in float64.

- One scan over days, unrolled by a week. Not unrolling adds 5 µs, a hand-written adjoint 3 µs, a
  matrix product for each week 7 µs, and one triangular solve for all the days 33 µs.
- The delay by `jnp.convolve`. A matrix product adds 3 µs, and a sum of slices 8 µs.
- The negative binomial written out, with Stirling's series. `gammaln` of every count adds 4 µs,
  and `NegativeBinomial2` about 90 µs.
- float32, in which rounding adds an error with an sd of 0.001. Without Stirling's series that
  would be 0.3. float64 adds 2 µs.
- Coordinates whitened by the Hessian, and no other metric. Adapting a dense one gives a quarter of
  the ESS per second. A non-centred walk is a linear change of coordinates, which whitening undoes.
- 100 draws of warm-up and a target acceptance of 0.7. Neither 50 draws nor a target of 0.6 is
  clearly faster, and 0.8 and 0.9 are slower.
- Trees no deeper than 3. Draws take about seven steps anyway, and the limit seems to help a little.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import workloads as w
from jax.scipy.special import gammaln

from contenders.with_numpyro_large import Posterior

WEIGHTS = w.W7_GENERATION[1:]  # Lag 0 has no weight.
LAGS = np.arange(1, len(w.W7_GENERATION))
EARLIER_DAYS = np.arange(2 - len(w.W7_DELAY), 1)  # all whose infections can be reported on day 1

# The search for the mode starts at the priors' medians.
START = {
    "log_R": np.full(w.W7_WEEKS, np.log(1.2)),
    "i0": np.exp(8),
    "k": np.exp(3),
    "w": np.ones(7),
}


def growth_rate(log_R):
    """The root of the discrete Euler-Lotka equation, by Newton's method on its logarithm."""

    def improved(rate, log_R):
        terms = WEIGHTS * jnp.exp(-rate * LAGS)
        mean_lag = jnp.sum(terms * LAGS) / terms.sum()
        return rate + (log_R + jnp.log(terms.sum())) / mean_lag

    # A step that starts at the root has the root's derivative, so only the last needs a gradient.
    constant = jax.lax.stop_gradient(log_R)
    rate = constant / (WEIGHTS @ LAGS)
    for _ in range(2):
        rate = improved(rate, constant)
    return improved(rate, log_R)


def infections(log_R, i0):
    """The infections of the earlier days, followed by those of days 1 to 140."""

    def day(recent, R):
        today = R * jnp.sum(recent * WEIGHTS[::-1])
        return jnp.append(recent[1:], today), today

    earlier = i0 * jnp.exp(growth_rate(log_R[0]) * EARLIER_DAYS)
    daily_R = jnp.repeat(jnp.exp(log_R), 7)
    _, later = jax.lax.scan(day, earlier[-len(WEIGHTS) :], daily_R, unroll=7)
    return jnp.concatenate([earlier, later])


def for_large_counts(y, mean, size):
    """The log-likelihood of large counts, arranged so that no two large terms cancel."""
    # Stirling's series for gammaln(y + size) - gammaln(y + 1). Every count in W7 is over 1,000,
    # so the terms left out are under 1e-11.
    ways = (size - 1) * (jnp.log(y + size) - 1)
    ways += (y + 0.5) * jnp.log1p((size - 1) / (y + 1))
    ways += (1 / (y + size) - 1 / (y + 1)) / 12
    powers = size * jnp.log(size / (mean + size)) - y * jnp.log1p(size / mean)
    return jnp.sum(ways - gammaln(size) + powers)


def written_out(y, mean, size):
    """The log-likelihood of any counts. It needs float64."""
    ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1.0)
    powers = size * jnp.log(size) + y * jnp.log(mean) - (y + size) * jnp.log(mean + size)
    return jnp.sum(ways + powers)


def from_library(y, mean, size):
    return dist.NegativeBinomial2(mean, size).log_prob(y).sum()


DENSITIES = {"large counts": for_large_counts, "written out": written_out, "library": from_library}


def loglik(log_R, i0, k, weekday, density):
    delayed = jnp.convolve(infections(log_R, i0), w.W7_DELAY, mode="valid")
    # The factors start on a Monday, and the data do not.
    factors = jnp.roll(weekday / weekday.mean(), -w.W7_FIRST_DATE.weekday())
    by_week = delayed.reshape(w.W7_WEEKS, 7) * factors
    return DENSITIES[density](w.W7_CASES, by_week.ravel(), k)


def model(density):
    walk = dist.ImproperUniform(dist.constraints.real, (), (w.W7_WEEKS,))
    log_R = numpyro.sample("log_R", walk)
    numpyro.factor("first", dist.Normal(np.log(1.2), 0.3).log_prob(log_R[0]))
    numpyro.factor("moves", dist.Normal(0.0, 0.15).log_prob(jnp.diff(log_R)))
    i0 = numpyro.sample("i0", dist.LogNormal(8.0, 1.0))
    k = numpyro.sample("k", dist.LogNormal(3.0, 1.0))
    weekday = numpyro.sample("w", dist.LogNormal(0.0, 0.5).expand([7]))
    numpyro.factor("cases", loglik(log_R, i0, k, weekday, density))


def w7(warmup, draws, density, float64):
    sample = Posterior(partial(model, density), START, float64=float64).sampler(
        warmup, draws, adapt_mass_matrix=False, target_accept_prob=0.7, max_tree_depth=3
    )

    def run(seed):
        sites, _ = sample(seed)
        return np.dstack([np.exp(sites["log_R"]), sites["i0"], sites["k"], sites["w"]])

    return run


def w7_loglik(density, float64):
    """Runs give the log-likelihood at W7's test point."""
    jax.config.update("jax_enable_x64", float64)
    log_R = jnp.full(w.W7_WEEKS, np.log(w.W7_POINT["R"]))
    weekday = jnp.full(7, w.W7_POINT["w"])
    return lambda seed: jax.jit(partial(loglik, density=density))(
        log_R, w.W7_POINT["i0"], w.W7_POINT["k"], weekday
    )


def w7_gradient(calls, density, float64):
    """Runs give the mean log posterior, on the log scale, of the points that all contenders use."""
    posterior = Posterior(partial(model, density), START, float64=float64)
    logs = w.w7_log_points(calls, w.W7_WEEKS)
    # JAX flattens the sites in the alphabetical order of their names.
    points = jnp.column_stack([logs["i0"], logs["k"], logs["R"], logs["w"]])

    @jax.jit
    def evaluate(points):  # The gradients are returned so that XLA cannot leave them out.
        return jax.lax.map(posterior.with_gradient, points)

    def run(seed):
        energies, _ = evaluate(points)
        return -np.mean(np.asarray(energies), dtype=float)

    return run
