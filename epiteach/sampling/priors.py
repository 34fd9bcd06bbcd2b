"""Prior distributions for one parameter, each with a density that compiled code can call."""

import math
import warnings
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from epiteach.sampling.checking import Seed, finite, plain, positive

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

FLAT, NORMAL, LOG_NORMAL, GAMMA, BETA, CAUCHY, FOREIGN = range(7)


@register_jitable
def log_shape(family: float, a: float, b: float, x: Any) -> Any:
    """The log density, less its constant, at a number or array `x` inside the support."""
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
    return 0.0 * x


@register_jitable
def log_slope(family: float, a: float, b: float, x: float) -> float:
    """The derivative of `log_shape`."""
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
    foreign = False  # is it one that only Python can compute?
    _terms: tuple[int, float, float, float]  # family, a, b and the log of the constant
    _shown: dict[str, float]

    def logpdf(self, x: ArrayLike) -> Any:
        """The log density at a number or an array; minus infinity outside the support."""
        family, a, b, constant = self._terms
        low, high = self.support
        if isinstance(x, float) and low < x < high:  # a sampler's usual call, kept quick
            return log_shape(family, a, b, x) + constant
        x = np.asarray(x, dtype=float)
        inside = np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
        with np.errstate(over="ignore"):
            value = log_shape(family, a, b, inside) + constant
        outside = (x < low) | (x > high) | np.isinf(x)
        if family in (GAMMA, BETA, LOG_NORMAL):  # these may vanish at the very edge
            outside |= (x == low) & (family == LOG_NORMAL or a > 1)
            outside |= (x == high) & (b > 1)
        return np.where(outside, -np.inf, value)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The density at a number or an array."""
        return np.exp(self.logpdf(x))

    def sample(self, n: int, rng: Seed = None) -> np.ndarray:
        """Draw `n` independent values."""
        return self._draw(np.random.default_rng(rng), n)

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        raise NotImplementedError

    def __repr__(self) -> str:
        settings = (f"{name}={x:.4g}" for name, x in self._shown.items() if math.isfinite(x))
        return f"{type(self).__name__}({', '.join(settings)})"


def _interval(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise ValueError(f"A prior's low end ({low}) must lie below its high end ({high}).")
    return float(low), float(high)


class Uniform(Prior):
    """Equally likely anywhere between `low` and `high`."""

    def __init__(self, low: float, high: float) -> None:
        self.support = _interval(finite(low, "low"), finite(high, "high"))
        self._terms = (FLAT, 0.0, 0.0, -math.log(high - low))
        self._shown = {"low": low, "high": high}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.uniform(*self.support, n)


class Normal(Prior):
    """Normal with mean `mu` and sd `sigma`, optionally cut at `low` and `high`."""

    def __init__(
        self, mu: float, sigma: float, low: float = -math.inf, high: float = math.inf
    ) -> None:
        mu, sigma = finite(mu, "mu"), positive(sigma, "sigma")
        self.support = _interval(low, high)
        self._cuts = ((low - mu) / sigma, (high - mu) / sigma)
        # The mass between the cuts, measured from the nearer tail so that no digits are lost.
        near, far = self._cuts if low > mu else (-self._cuts[1], -self._cuts[0])
        mass = (math.erfc(near / math.sqrt(2)) - math.erfc(far / math.sqrt(2))) / 2
        if mass == 0:
            raise ValueError(
                f"Normal({mu}, {sigma}) has no mass between {low} and {high}. Move mu or the cuts."
            )
        self._terms = (NORMAL, mu, sigma, -math.log(sigma * math.sqrt(2 * math.pi) * mass))
        self._shown = {"mu": mu, "sigma": sigma, "low": low, "high": high}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        from scipy.stats import truncnorm

        return truncnorm.rvs(*self._cuts, *self._terms[1:3], size=n, random_state=rng)


class HalfNormal(Normal):
    """The positive half of a normal with mean 0 and sd `scale`."""

    def __init__(self, scale: float) -> None:
        super().__init__(0.0, positive(scale, "scale"), low=0.0)
        self._shown = {"scale": scale}


class LogNormal(Prior):
    """A positive quantity whose *logarithm* is normal with mean `mu` and sd `sigma`."""

    def __init__(self, mu: float, sigma: float) -> None:
        mu, sigma = finite(mu, "mu"), positive(sigma, "sigma")
        self.support = (0.0, math.inf)
        self._terms = (LOG_NORMAL, mu, sigma, -math.log(sigma * math.sqrt(2 * math.pi)))
        self._shown = {"mu": mu, "sigma": sigma}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.lognormal(*self._terms[1:3], n)


class Gamma(Prior):
    """Gamma with mean `shape` / `rate`."""

    def __init__(self, shape: float, rate: float) -> None:
        shape, rate = positive(shape, "shape"), positive(rate, "rate")
        self.support = (0.0, math.inf)
        self._terms = (GAMMA, shape, rate, shape * math.log(rate) - math.lgamma(shape))
        self._shown = {"shape": shape, "rate": rate}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.gamma(self._terms[1], 1 / self._terms[2], n)


class Exponential(Gamma):
    """A positive quantity with mean 1 / `rate`, whose likeliest values are near zero."""

    def __init__(self, rate: float) -> None:
        super().__init__(1.0, rate)
        self._shown = {"rate": rate}


class Beta(Prior):
    """A share between 0 and 1, with mean `a` / (`a` + `b`)."""

    def __init__(self, a: float, b: float) -> None:
        a, b = positive(a, "a"), positive(b, "b")
        self.support = (0.0, 1.0)
        self._terms = (BETA, a, b, math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b))
        self._shown = {"a": a, "b": b}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.beta(*self._terms[1:3], n)


class HalfCauchy(Prior):
    """A positive quantity with median `scale` and a very long tail."""

    def __init__(self, scale: float) -> None:
        scale = positive(scale, "scale")
        self.support = (0.0, math.inf)
        self._terms = (CAUCHY, 0.0, scale, math.log(2 / (math.pi * scale)))
        self._shown = {"scale": scale}

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._terms[2] * np.abs(rng.standard_cauchy(n))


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

    def __init__(self, first: Any, sd: float | str, every: float = 7) -> None:
        self.first = as_prior(first, "a walk's first value")
        if self.first.support[0] < 0:
            raise ValueError(
                f"A RandomWalk moves on the log scale, so its first value must be positive, but "
                f"{self.first!r} allows negative ones. Use a LogNormal, or cut it with low=0."
            )
        if self.first.support[1] == 1:
            warnings.warn(
                f"{self.first!r} keeps only the walk's first value below 1. For a share, let its "
                'odds follow the walk, and write "odds / (1 + odds)" in the formula.',
                stacklevel=2,
            )
        if isinstance(sd, str) and not sd.isidentifier():
            raise ValueError(f"sd must be a number or a parameter's name, but it is {sd!r}.")
        self.sd = plain(sd) if isinstance(sd, str) else positive(sd, "sd")
        self.every = positive(every, "every")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RandomWalk) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.first)

    def __repr__(self) -> str:
        return f"RandomWalk({self.first!r}, sd={self.sd!r}, every={self.every:g})"


class Step(Prior):
    """A walk's value after the one named `last`. What has that value adds the density's shape."""

    def __init__(self, last: str, sd: float | str) -> None:
        self.last, self.sd, self.support = last, sd, (0.0, math.inf)
        self._terms = (FLAT, 0.0, 0.0 if isinstance(sd, str) else sd, -math.log(2 * math.pi) / 2)

    def after(self, last: np.ndarray, named_sd: Any, rng: np.random.Generator) -> np.ndarray:
        """Draw a value after each of the `last`. `named_sd` is used if the sd is a parameter."""
        sd = named_sd if isinstance(self.sd, str) else self.sd
        return last * np.exp(sd * rng.standard_normal(len(last)))

    def logpdf_after(self, x: np.ndarray, last: np.ndarray, named_sd: Any) -> np.ndarray:
        """The log density of each value, given the one before. See `after`."""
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
        self._terms = (FOREIGN, 0.0, 0.0, 0.0)

    def logpdf(self, x: ArrayLike) -> Any:
        return self._frozen.logpdf(x)

    def _draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._frozen.rvs(size=n, random_state=rng)

    def __repr__(self) -> str:
        settings = [*map(repr, self._frozen.args)]
        settings += [f"{name}={x!r}" for name, x in self._frozen.kwds.items()]
        return f"{self._frozen.dist.name}({', '.join(settings)})"


def as_prior(prior: Any, name: str) -> Prior:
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


def as_table(priors: list[Prior]) -> np.ndarray:
    """One row for each prior, for compiled code: low, high, family, a, b, log constant."""
    return np.array([(*prior.support, *prior._terms) for prior in priors], dtype=float)
