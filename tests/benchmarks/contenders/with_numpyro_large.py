"""W5 and W6 in NumPyro. A run finds the mode and its Hessian, then makes four chains in sequence.

These settings were the fastest tried that keep the log density's error under about 0.01:

- Reverse-mode gradients of one scan over days, not unrolled, whose state is three scalars.
- One step of RK4 a day. Over the posterior, its error has an sd of 0.006 in W5 and 0.0006 in W6.
- float64. Rounding in float32 adds an error with an sd of 0.008 in W5 and 0.3 in W6.
- The negative binomial written out. `NegativeBinomial2` makes a gradient 4 to 6 times as slow.
- XLA allowed to compile loops of any size as one kernel, which saves about 5%.
- Coordinates whitened by the Hessian. W6 keeps that metric, and W5 goes on to adapt a dense one.
- In W5, 500 draws of warm-up, a target acceptance of 0.8, and trees no deeper than 7.
  Some runs then mix badly. A target of 0.9 is slower, and does not cure that.
- In W6, 100 draws of warm-up and a target acceptance of 0.7. At 0.6 it is no faster, and diverges.
"""

import os
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import workloads as w
from jax.flatten_util import ravel_pytree
from jax.scipy.special import gammaln
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn
from scipy import optimize, special

STEPS = 1  # of RK4 in a day
XLA_FLAGS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000000"
W5_PRIORS = {
    "beta": partial(dist.TruncatedNormal, 2.0, 1.0, low=0.0),
    "gamma": partial(dist.TruncatedNormal, 0.4, 0.5, low=0.0),
    "a": partial(dist.TruncatedNormal, 0.4, 0.5, low=0.0),
    "eta": partial(dist.Beta, 2.5, 4.0),
    "nu": partial(dist.Exponential, 0.2),
    "xi": partial(dist.Uniform, 0.5, 1.5),
    "e0": partial(dist.HalfNormal, 10.0),
    "i0": partial(dist.HalfNormal, 10.0),
    "p": partial(dist.Beta, 1.0, 2.0),
    "phi": partial(dist.Exponential, 5.0),
}
# The search for the mode starts near the priors' medians.
W5_START = dict(zip(w.W5_NAMES, [2.0, 0.5, 0.5, 0.37, 3.5, 1.0, 6.7, 6.7, 0.29, 0.14], strict=True))
W6_START = {"log_beta": np.full(w.W6_WEEKS, np.log(0.25)), "I0": np.exp(9), "size": np.exp(3)}


def solve(rates, onset, recovery, E, I, N):
    """Each day's onsets, and R at its end.

    A day's entry in `rates` is its transmission rate, or a row of them at every half step.
    """

    def slopes(rate, S, E, I, _):
        infections, onsets = rate * S * I, onset * E
        return -infections, infections - onsets, onsets - recovery * I, onsets

    def moved(x, h, slope):
        return [value + h * change for value, change in zip(x, slope, strict=True)]

    def day(state, rate, h=1 / STEPS):
        x, rate = [*state, 0.0], list(rate) if rate.ndim else [rate] * (2 * STEPS + 1)
        for k in range(0, 2 * STEPS, 2):
            a = slopes(rate[k], *x)
            b = slopes(rate[k + 1], *moved(x, h / 2, a))
            c = slopes(rate[k + 1], *moved(x, h / 2, b))
            d = slopes(rate[k + 2], *moved(x, h, c))
            x = moved(moved(x, h / 6, moved(a, 1, d)), h / 3, moved(b, 1, c))
        return x[:3], (x[3], N - sum(x[:3]))

    return jax.lax.scan(day, [N - E - I, E, I], rates / N)[1]


def negative_binomial(y, mean, size, library):
    if library:  # as NumPyro's users would write it
        return jnp.sum(dist.NegativeBinomial2(mean, size).log_prob(y))
    ways = gammaln(y + size) - gammaln(size) - special.gammaln(y + 1)
    powers = size * jnp.log(size) + y * jnp.log(mean) - (y + size) * jnp.log(mean + size)
    return jnp.sum(ways + powers)


def w5_model(library=False):
    beta, gamma, a, eta, nu, xi, e0, i0, p, phi = (
        numpyro.sample(name, W5_PRIORS[name]()) for name in w.W5_NAMES
    )
    t = np.arange(len(w.W5_CASES))[:, None] + np.linspace(0, 1, 2 * STEPS + 1)
    rates = beta * (eta + (1 - eta) * jax.nn.sigmoid(xi * (w.W5_LOCKDOWN + nu - t)))
    onsets, R = solve(rates, a, gamma, e0, i0, w.W5_POPULATION)
    numpyro.factor("cases", negative_binomial(w.W5_CASES, p * onsets, 1 / phi, library))
    immune = R[w.W5_SURVEY_DAY - 1] / w.W5_POPULATION
    numpyro.sample("positive", dist.Binomial(w.W5_TESTED, immune), obs=w.W5_POSITIVE)


def w6_model(library=False):
    walk = dist.ImproperUniform(dist.constraints.real, (), (w.W6_WEEKS,))
    log_beta = numpyro.sample("log_beta", walk)
    numpyro.factor("first", dist.Normal(np.log(0.25), 0.5).log_prob(log_beta[0]))
    numpyro.factor("moves", dist.Normal(0.0, 0.2).log_prob(jnp.diff(log_beta)))
    I0 = numpyro.sample("I0", dist.LogNormal(9.0, 1.0))
    size = numpyro.sample("size", dist.LogNormal(3.0, 1.0))
    rates, N = jnp.repeat(jnp.exp(log_beta), 7), w.W6_POPULATION
    onsets, _ = solve(rates, 1 / w.W6_LATENT, 1 / w.W6_INFECTIOUS, I0, I0, N)
    numpyro.factor("cases", negative_binomial(w.W6_CASES, w.W6_REPORTED * onsets, size, library))


class Posterior:
    """A model's negative log posterior over one flat, unconstrained vector."""

    def __init__(self, model, start, float64=True):
        # Set here, before JAX starts its backend, because W3 imports this module and wants neither.
        os.environ["XLA_FLAGS"] = XLA_FLAGS
        jax.config.update("jax_enable_x64", float64)
        numpyro.enable_validation(False)
        self.model = model
        self.nudge = 1e-5 if float64 else 1e-3  # for the Hessian: large enough to outweigh rounding
        start = unconstrain_fn(model, (), {}, jax.tree.map(jnp.asarray, start))
        self.start, self.unravel = ravel_pytree(start)
        self.with_gradient = jax.jit(jax.value_and_grad(self.energy))

    def energy(self, z):
        return potential_energy(self.model, (), {}, self.unravel(z))

    def values(self, z):
        return constrain_fn(self.model, (), {}, self.unravel(z))

    def laplace(self):
        """The mode, and a square root of the inverse of the Hessian there."""

        def both(z):
            energy, gradient = self.with_gradient(z)
            return float(np.nan_to_num(energy, nan=np.inf)), np.asarray(gradient)

        mode = optimize.minimize(both, self.start, jac=True, method="BFGS", tol=1e-2).x
        nudges = self.nudge * np.eye(len(mode))
        hessian = np.array([both(mode + h)[1] - both(mode - h)[1] for h in nudges])
        hessian /= 2 * self.nudge
        return mode, np.linalg.cholesky(np.linalg.inv((hessian + hessian.T) / 2))

    def sampler(self, warmup, draws, **settings):
        """A function from a seed to each site's draws, and NUTS's record of every draw."""

        def chain(key, mode, root):
            def unwhitened(u):
                return mode + (root * u).sum(axis=1)

            nuts = NUTS(
                potential_fn=lambda u: self.energy(unwhitened(u)), step_size=0.3, **settings
            )
            mcmc = MCMC(nuts, num_warmup=warmup, num_samples=draws, progress_bar=False)
            key, other = jax.random.split(key)
            start = 0.5 * jax.random.normal(other, mode.shape)
            mcmc.run(key, init_params=start, extra_fields=("num_steps", "diverging"))
            return jax.vmap(self.values)(
                mode + mcmc.get_samples() @ root.T
            ), mcmc.get_extra_fields()

        @jax.jit
        def chains(seed, mode, root):
            keys = jax.random.split(jax.random.key(seed), 4)
            return jax.lax.map(lambda key: chain(key, mode, root), keys)

        return lambda seed: chains(seed, *self.laplace())


def w5(warmup, draws):
    sample = Posterior(w5_model, W5_START).sampler(
        warmup, draws, dense_mass=True, target_accept_prob=0.8, max_tree_depth=7
    )

    def run(seed):
        sites, _ = sample(seed)
        return np.stack([sites[name] for name in w.W5_NAMES], axis=-1)

    return run


def w6(warmup, draws, library=False):
    sample = Posterior(partial(w6_model, library), W6_START).sampler(
        warmup, draws, adapt_mass_matrix=False, target_accept_prob=0.7
    )

    def run(seed):
        sites, _ = sample(seed)
        return np.dstack([np.exp(sites["log_beta"]), sites["I0"], sites["size"]])

    return run


def w5_gradient(calls, library=False):
    """Runs give the mean log posterior, on the unconstrained scale, of points around the mode."""
    posterior = Posterior(partial(w5_model, library), W5_START)
    mode, root = posterior.laplace()
    offsets = jnp.asarray(0.01 * np.random.default_rng(0).normal(size=(calls, len(mode))) @ root.T)

    @jax.jit
    def evaluate(offsets):  # The gradients are returned so that XLA cannot leave them out.
        return jax.lax.map(lambda offset: posterior.with_gradient(mode + offset), offsets)

    return lambda seed: -np.asarray(evaluate(offsets)[0]).mean()
