"""W3 in NumPyro, with warm-up and all four chains compiled as one function.

These settings were the fastest tried: float32, forward-mode gradients, a dense mass matrix, a
target acceptance of 0.7, and chains in sequence.
"""

import jax
import jax.numpy as jnp
import numpyro
import workloads as w
from numpyro.distributions import LogNormal, NegativeBinomial2
from numpyro.infer import MCMC, NUTS, init_to_value

from contenders.with_numpyro_large import w5, w5_gradient, w6
from contenders.with_numpyro_renewal import w7, w7_gradient, w7_loglik

# worker.py looks for them all here.
__all__ = ["w3", "w5", "w5_gradient", "w6", "w7", "w7_gradient", "w7_loglik"]

STEPS = 3  # of RK4 in a day. With two, the posterior mean of beta is 0.0005 too high.


def solve(beta, gamma):
    def slopes(x):
        infections = beta / w.BOYS * x[0] * x[1]
        return jnp.stack([-infections, infections - gamma * x[1]])

    def step(x, _, h=1 / STEPS):
        a = slopes(x)
        b = slopes(x + h / 2 * a)
        c = slopes(x + h / 2 * b)
        x += h / 6 * (a + 2 * b + 2 * c + slopes(x + h * c))
        return x, x[1]

    _, I = jax.lax.scan(step, jnp.array([w.BOYS - 1.0, 1.0]), length=STEPS * len(w.IN_BED))
    return I[STEPS - 1 :: STEPS]


def model():
    theta = numpyro.sample("theta", LogNormal(w.PRIOR_MU, w.PRIOR_SIGMA))
    numpyro.sample("y", NegativeBinomial2(solve(*theta) + 1e-6, w.SIZE), obs=w.IN_BED)


def w3(warmup, draws, cache=None):
    if cache:
        jax.config.update("jax_compilation_cache_dir", cache)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

    def chain(key):
        nuts = NUTS(
            model,
            dense_mass=True,
            forward_mode_differentiation=True,
            target_accept_prob=0.7,
            init_strategy=init_to_value(values={"theta": jnp.exp(w.PRIOR_MU)}),
        )
        mcmc = MCMC(nuts, num_warmup=warmup, num_samples=draws, progress_bar=False)
        mcmc.run(key)
        return mcmc.get_samples()["theta"]

    return jax.jit(lambda seed: jax.lax.map(chain, jax.random.split(jax.random.key(seed), 4)))
