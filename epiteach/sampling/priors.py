"""Prior distributions for one parameter, each with a density that compiled code can call."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from epiteach.sampling.checking import Seed, finite, normalised_name, positive

__all__ = [
    "Beta",
    "Exponential",
    "Gamma",
    "HalfCauchy",
    "HalfNormal",
    "LogNormal",
    "Normal",
    "RandomWalk",
    "Uniform",
]

# Compiled code knows a prior by the number of its family. FOREIGN is one of SciPy's.
FLAT, NORMAL, LOG_NORMAL, GAMMA, BETA, CAUCHY, FOREIGN = range(7)


class _Density(NamedTuple):
    """A prior's log density is ``unnormalised_logpdf(family, a, b, x) + log_constant``."""

    family: int
    a: float = 0.0  # mu, a gamma's shape, or a beta's a
    b: float = 0.0  # sigma, a gamma's rate, a beta's b, or a Cauchy's scale
    log_constant: float = 0.0


@register_jitable
def unnormalised_logpdf(family: float, a: float, b: float, x: Any) -> Any:
    """The log density without its constant, at a number or array `x` inside the support."""
    if family == NORMAL:
        return -0.5 * ((x - a) / b) ** 2
    if family == LOG_NORMAL:
        return -0.5 * ((np.log(x) - a) / b) ** 2 - np.log(x)
    if family == GAMMA:
        return (a - 1) * np.log(x) - b * x
    if family == BETA:
        return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x)
    if family == CAUCHY:
        return -np.log1p((x / b) ** 2)
    return 0.0 * x  # zero, in the shape of x


@register_jitable
def logpdf_derivative(family: float, a: float, b: float, x: float) -> float:
    """The derivative of `unnormalised_logpdf`."""
    if family == NORMAL:
        return (a - x) / b**2
    if family == LOG_NORMAL:
        return ((a - np.log(x)) / b**2 - 1) / x
    if family == GAMMA:
        return (a - 1) / x - b
    if family == BETA:
        return (a - 1) / x - (b - 1) / (1 - x)
    if family == CAUCHY:
        return -2 * x / (b**2 + x**2)
    return 0.0


class Prior:
    """What all priors share.

    Attributes
    ----------
    support : tuple of float
        The lowest and highest values that the parameter can take.
    """

    support: tuple[float, float]
    foreign = False  # whether it is one of SciPy's, which compiled code cannot call
    _density: _Density
    _settings: dict[str, float]  # what its repr shows

    # A number gives a float, and several give an array.
    @overload
    def logpdf(self, x: float) -> float: ...
    @overload
    def logpdf(self, x: np.ndarray | Sequence[float]) -> np.ndarray: ...
    @overload
    def logpdf(self, x: ArrayLike) -> np.ndarray | float: ...

    def logpdf(self, x: ArrayLike) -> np.ndarray | float:
        """The log density at `x`, a number or an array; minus infinity outside the support."""
        family, a, b, log_constant = self._density
        low, high = self.support
        if isinstance(x, float) and low < x < high:  # a sampler's usual call, kept quick
            return unnormalised_logpdf(family, a, b, x) + log_constant

        # Move every value just inside the support, so that no logarithm fails.
        x = np.asarray(x, dtype=float)
        inside = np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
        with np.errstate(over="ignore"):
            log_density = unnormalised_logpdf(family, a, b, inside) + log_constant
        result = np.where(self._has_zero_density(x), -np.inf, log_density)
        return result[()]  # this turns an array with no dimensions into a number

    def _has_zero_density(self, x: np.ndarray) -> np.ndarray:
        family, a, b, _ = self._density
        low, high = self.support
        is_zero = (x < low) | (x > high) | np.isinf(x)
        # Some densities are zero on the edge of the support too.
        if family == LOG_NORMAL or (family in (GAMMA, BETA) and a > 1):
            is_zero |= x == low
        if family == BETA and b > 1:
            is_zero |= x == high
        return is_zero

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: np.ndarray | Sequence[float]) -> np.ndarray: ...
    @overload
    def pdf(self, x: ArrayLike) -> np.ndarray | float: ...

    def pdf(self, x: ArrayLike) -> np.ndarray | float:
        """The density at `x`, a number or an array."""
        return np.exp(self.logpdf(x))

    def sample(self, n: int, rng: Seed = None) -> np.ndarray:
        """Draw `n` independent values. `rng` is a seed or a NumPy Generator."""
        return self._draw(np.random.default_rng(rng), n)

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        raise NotImplementedError

    def __repr__(self) -> str:
        # An infinite setting is a cut that was not made, so it is left out.
        shown = [f"{name}={x:.4g}" for name, x in self._settings.items() if math.isfinite(x)]
        return f"{type(self).__name__}({', '.join(shown)})"


def _interval(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise ValueError(f"A prior's low end ({low}) must lie below its high end ({high}).")
    return float(low), float(high)


class Uniform(Prior):
    """Equally likely anywhere between `low` and `high`."""

    def __init__(self, low: float, high: float) -> None:
        self.support = _interval(finite(low, "low"), finite(high, "high"))
        self._density = _Density(FLAT, log_constant=-math.log(high - low))
        self._settings = {"low": low, "high": high}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        low, high = self.support
        return rng.uniform(low, high, n)


class Normal(Prior):
    """A normal distribution, which may be truncated.

    Parameters
    ----------
    mu, sigma : float
        The mean and the sd, before any truncation.
    low, high : float
        The lowest and the highest value that it allows.
    """

    def __init__(
        self, mu: float, sigma: float, low: float = -math.inf, high: float = math.inf
    ) -> None:
        mu = finite(mu, "mu")
        sigma = positive(sigma, "sigma")
        self.support = _interval(low, high)
        self._low_z = (low - mu) / sigma
        self._high_z = (high - mu) / sigma
        mass = _standard_normal_mass(self._low_z, self._high_z)
        if mass == 0:
            raise ValueError(
                f"Normal({mu}, {sigma}) has no mass between {low} and {high}. Move mu or the cuts."
            )
        log_constant = -math.log(sigma * math.sqrt(2 * math.pi) * mass)
        self._density = _Density(NORMAL, mu, sigma, log_constant)
        self._settings = {"mu": mu, "sigma": sigma, "low": low, "high": high}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        from scipy.stats import truncnorm

        _, mu, sigma, _ = self._density
        return truncnorm.rvs(self._low_z, self._high_z, mu, sigma, size=n, random_state=rng)


def _standard_normal_mass(low: float, high: float) -> float:
    """The probability between `low` and `high`.

    We take the difference of two upper tails. Far below zero both are nearly 1, and digits would be
    lost. So there we use the mirror image of the interval, which has the same probability.
    """
    if low <= 0:
        low, high = -high, -low
    return (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2))) / 2


class HalfNormal(Normal):
    """The positive half of a normal with mean 0 and sd `scale`."""

    def __init__(self, scale: float) -> None:
        super().__init__(mu=0.0, sigma=positive(scale, "scale"), low=0.0)
        self._settings = {"scale": scale}


class LogNormal(Prior):
    """A positive quantity whose *logarithm* is normal with mean `mu` and sd `sigma`."""

    def __init__(self, mu: float, sigma: float) -> None:
        mu = finite(mu, "mu")
        sigma = positive(sigma, "sigma")
        self.support = (0.0, math.inf)
        log_constant = -math.log(sigma * math.sqrt(2 * math.pi))
        self._density = _Density(LOG_NORMAL, mu, sigma, log_constant)
        self._settings = {"mu": mu, "sigma": sigma}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        _, mu, sigma, _ = self._density
        return rng.lognormal(mu, sigma, n)


class Gamma(Prior):
    """Gamma with mean `shape` / `rate`."""

    def __init__(self, shape: float, rate: float) -> None:
        shape = positive(shape, "shape")
        rate = positive(rate, "rate")
        self.support = (0.0, math.inf)
        log_constant = shape * math.log(rate) - math.lgamma(shape)
        self._density = _Density(GAMMA, shape, rate, log_constant)
        self._settings = {"shape": shape, "rate": rate}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        _, shape, rate, _ = self._density
        return rng.gamma(shape, scale=1 / rate, size=n)


class Exponential(Gamma):
    """A positive quantity with mean 1 / `rate`, whose likeliest values are near zero."""

    def __init__(self, rate: float) -> None:
        super().__init__(shape=1.0, rate=rate)
        self._settings = {"rate": rate}


class Beta(Prior):
    """A share between 0 and 1, with mean `a` / (`a` + `b`)."""

    def __init__(self, a: float, b: float) -> None:
        a = positive(a, "a")
        b = positive(b, "b")
        self.support = (0.0, 1.0)
        log_constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        self._density = _Density(BETA, a, b, log_constant)
        self._settings = {"a": a, "b": b}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.beta(self._density.a, self._density.b, n)


class HalfCauchy(Prior):
    """A positive quantity with median `scale` and a very long tail."""

    def __init__(self, scale: float) -> None:
        scale = positive(scale, "scale")
        self.support = (0.0, math.inf)
        log_constant = math.log(2 / (math.pi * scale))
        self._density = _Density(CAUCHY, b=scale, log_constant=log_constant)
        self._settings = {"scale": scale}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        scale = self._density.b
        return scale * np.abs(rng.standard_cauchy(n))


class RandomWalk:
    """A positive parameter that takes a new value every so often, for the priors of a `Problem`.

    The draws of "beta" are called "beta[0]", "beta[1]", ... A forecast carries the walk on.

    Parameters
    ----------
    first : prior
        That of the first value, such as ``LogNormal(-1.39, 0.5)``.
    sd : float or str
        At each step the logarithm moves by Normal(0, sd). It may be the name of a parameter.
    every : float
        How many days each value holds, from the model's start.
    """

    def __init__(self, first: object, sd: float | str, every: float = 7) -> None:
        self.first = as_prior(first, "a walk's first value")
        low, high = self.first.support
        if low < 0:
            raise ValueError(
                f"A RandomWalk moves on the log scale, so its first value must be positive, but "
                f"{self.first!r} allows negative ones. Use a LogNormal, or cut it with low=0."
            )
        if high == 1:
            warnings.warn(
                f"{self.first!r} keeps only the walk's first value below 1. For a share, let its "
                'odds follow the walk, and write "odds / (1 + odds)" in the formula.',
                stacklevel=2,
            )
        if isinstance(sd, str) and not sd.isidentifier():
            raise ValueError(f"sd must be a number or a parameter's name, but it is {sd!r}.")
        self.sd: float | str = normalised_name(sd) if isinstance(sd, str) else positive(sd, "sd")
        self.every = positive(every, "every")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RandomWalk) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.first)

    def __repr__(self) -> str:
        return f"RandomWalk({self.first!r}, sd={self.sd!r}, every={self.every:g})"


class WalkStep(Prior):
    """The prior of a `RandomWalk`'s value that follows the one named `last`.

    Its density depends on that value, and on the walk's `sd`, which may be a parameter's name. So
    the table for compiled code holds only the constant and any fixed sd, and the engine adds the
    rest. In the methods, `named_sd` holds the sd's values, and is ignored if the sd is fixed.
    """

    def __init__(self, last: str, sd: float | str) -> None:
        self.last = last
        self.sd = sd
        self.support = (0.0, math.inf)
        fixed_sd = 0.0 if isinstance(sd, str) else sd
        self._density = _Density(FLAT, b=fixed_sd, log_constant=-math.log(2 * math.pi) / 2)

    def sample_after(
        self, last: np.ndarray, named_sd: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw a value after each of the `last`."""
        sd = named_sd if isinstance(self.sd, str) else self.sd
        return last * np.exp(sd * rng.standard_normal(len(last)))

    def logpdf_after(self, x: np.ndarray, last: np.ndarray, named_sd: np.ndarray) -> np.ndarray:
        """The log density of each value, given the one before."""
        sd = named_sd if isinstance(self.sd, str) else self.sd
        z = np.log(x / last) / sd
        return -0.5 * z**2 - np.log(x * sd * math.sqrt(2 * math.pi))

    def __repr__(self) -> str:
        return "a step of a RandomWalk, which is positive"


class _Frozen(Prior):
    """A frozen SciPy distribution. Compiled code cannot call it, so sampling is slower."""

    foreign = True

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self.support = _interval(*frozen.support())
        self._density = _Density(FOREIGN)

    def logpdf(self, x: ArrayLike) -> Any:
        return self._frozen.logpdf(x)

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._frozen.rvs(size=n, random_state=rng)

    def __repr__(self) -> str:
        settings = [repr(x) for x in self._frozen.args]
        settings += [f"{name}={x!r}" for name, x in self._frozen.kwds.items()]
        return f"{self._frozen.dist.name}({', '.join(settings)})"


def as_prior(prior: object, name: str) -> Prior:
    """Accept one of our priors or a frozen continuous SciPy distribution for parameter `name`."""
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, RandomWalk):
        raise TypeError(
            f"The prior for {name} is a RandomWalk, which has many values where one is needed. "
            "Its .first is the prior of the first."
        )
    if hasattr(prior, "dist") and hasattr(prior.dist, "logpdf"):
        return _Frozen(prior)
    raise TypeError(
        f"The prior for {name} is {prior!r}, which is not a continuous distribution. Use one such "
        f"as et.priors.LogNormal(0, 1) or scipy.stats.gamma(2). A known value goes in fixed=."
    )


def as_table(priors: Sequence[Prior]) -> np.ndarray:
    """One row for each prior, for compiled code: low, high, family, a, b, log constant."""
    rows = [(*prior.support, *prior._density) for prior in priors]
    return np.array(rows, dtype=float)
