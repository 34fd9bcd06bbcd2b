"""The analysis as the checks do it, in plain NumPy and from the reports alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate

from epiteach.lessons.check_numbers import Summary
from epiteach.lessons.practical12.check_exact import STEPS, log_poisson
from epiteach.lessons.practical12.simulation import (
    BACKGROUND,
    CREW,
    DAYS,
    EVERYONE_ILL,
    FIRST_CASES,
    GAMMA,
    SURVEY,
    ZEROS,
    Snag,
)
from epiteach.lessons.stages import cached_by_data

Rng = np.random.Generator


def gillespie(R0: float, N: int, days: int, rng: Rng) -> np.ndarray:
    """The new infections on each day of one outbreak."""
    S, I, t, new = N - FIRST_CASES, FIRST_CASES, 0.0, np.zeros(days, dtype=int)
    while I:
        infection, recovery = R0 * GAMMA * S * I / N, GAMMA * I
        t += rng.exponential(1 / (infection + recovery))
        if t >= days:
            break
        if rng.random() * (infection + recovery) < infection:
            S, I = S - 1, I + 1
            new[int(t)] += 1
        else:
            I -= 1
    return new


def one_day(S: Any, I: Any, R0: Any, N: int, rng: Rng) -> tuple[Any, Any, Any]:
    """Each particle's S and I a day later, and its new infections."""
    before = S
    for _ in range(STEPS):
        infections = rng.binomial(S, -np.expm1(-R0 * GAMMA * I / N / STEPS))
        S, I = S - infections, I + infections - rng.binomial(I, -np.expm1(-GAMMA / STEPS))
    return S, I, before - S


def filters(y: Any, r0: Any, rho: Any, crew: int, particles: int, rng: Rng) -> np.ndarray:
    """A filter for each pair in `r0` and `rho`. The logliks and the ESS, each by (filter, day)."""
    r0, rho = np.reshape(r0, (-1, 1)), np.reshape(rho, (-1, 1))
    I = np.full((len(r0), particles), FIRST_CASES)
    S, rows = crew - I, []
    for report in np.asarray(y, dtype=float):
        S, I, new = one_day(S, I, r0, crew, rng)
        log_w = 0.0 * new if np.isnan(report) else log_poisson(report, rho * new)
        top = log_w.max(axis=1)
        w = np.exp(log_w - top[:, None])
        rows.append((top + np.log(w.mean(axis=1)), w.sum(axis=1) ** 2 / (w**2).sum(axis=1)))
        ends = w.cumsum(axis=1)  # systematic resampling, in every row at once
        teeth = np.floor(ends / ends[:, -1:] * particles + rng.random((len(w), 1)))
        children = np.diff(teeth.clip(0, particles), prepend=0).astype(int).ravel()
        S, I = (np.repeat(x, children).reshape(w.shape) for x in (S, I))
    return np.moveaxis(np.array(rows), 0, 2)


def run_filter(y: Any, R0: float, rho: float, N: int, P: int, rng: Rng) -> tuple[Any, Any]:
    """Each day's share of the log-likelihood, and each day's ESS."""
    logliks, ess = filters(y, R0, rho, N, P, rng)[:, 0]
    return logliks, ess


def repeats(y: Any, theta: Mapping[str, float], particles: int, rng: Rng) -> np.ndarray:
    """Many estimates of the ship's log-likelihood at one point."""
    r0, rho = (np.full(150, theta[name]) for name in ("R0", "rho"))
    return filters(y, r0, rho, CREW, particles, rng)[0].sum(axis=1)


def ode_loglik(y: Any, r0: float, rho: float) -> float:
    """The log-likelihood without chance in the epidemic, which serves to recognise the model."""

    def slopes(x: np.ndarray, _: float) -> list[float]:
        infections = r0 * GAMMA * x[0] * x[1] / CREW
        return [-infections, infections - GAMMA * x[1]]

    S = integrate.odeint(slopes, [CREW - FIRST_CASES, FIRST_CASES], np.arange(DAYS + 1))[:, 0]
    return float(np.nansum(log_poisson(np.asarray(y, dtype=float), -rho * np.diff(S))))


def prior_reports(priors: Mapping[str, Any], runs: int, rng: Rng) -> np.ndarray:
    """Records that the priors predict, by (run, day)."""
    r0, rho = (priors[name].sample(runs, rng) for name in ("R0", "rho"))
    I = np.full(runs, FIRST_CASES)
    S, days = CREW - I, []
    for _ in range(DAYS):
        S, I, new = one_day(S, I, r0, CREW, rng)
        days.append(rng.poisson(rho * new + BACKGROUND))
    return np.transpose(days)


def diagnose(data: pd.Series) -> Snag:
    """The snag lies between the two largest jumps, on a scale where Poisson noise is even."""
    before, last = np.sort(np.argsort(np.abs(np.diff(np.sqrt(data.to_numpy()))))[-2:])
    spell = data.iloc[before + 1 : last + 1]
    kind = ZEROS if not spell.any() else SURVEY if len(spell) == 1 else EVERYONE_ILL
    return Snag(kind, tuple(spell.index))


def without(data: pd.Series, days: tuple[int, ...]) -> pd.Series:
    """The reports, with these days missing."""
    return data.mask(data.index.isin(days))


class Weighted(NamedTuple):
    """One parameter's draws, and weights that add up to 1."""

    values: np.ndarray
    weights: np.ndarray

    @property
    def ess(self) -> float:
        return float(1 / np.sum(self.weights**2))

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weights @ (self.values - self.mean) ** 2))

    def quantile(self, q: Any) -> Any:
        return np.quantile(self.values, q, weights=self.weights, method="inverted_cdf")

    def summary(self) -> Summary:
        """The mean, and the ends of the central 95% interval."""
        low, high = self.quantile([0.025, 0.975])
        return Summary(self.mean, float(low), float(high))


def posterior(
    data: pd.Series, days: tuple[int, ...], priors: Mapping[str, Any]
) -> dict[str, Weighted]:
    """The posterior when these days are missing, by importance sampling."""
    r0, rho, log_w = _likelihood(data, days)
    log_w = log_w + priors["R0"].logpdf(r0) + priors["rho"].logpdf(rho)
    w = np.exp(log_w - log_w.max())
    return {"R0": Weighted(r0, w / w.sum()), "rho": Weighted(rho, w / w.sum())}


@cached_by_data
def _likelihood(data: pd.Series, days: tuple[int, ...]) -> tuple[Any, Any, Any]:
    """Draws of R0 and rho, with their log weights under flat priors."""
    rng, y = np.random.default_rng(12), without(data, days)
    # A coarse grid of the logs finds the peak, and a wider normal around it is the proposal.
    axes = np.linspace(np.log([1.3, 0.15]), np.log([6.5, 1]), 16)
    grid = np.reshape(np.meshgrid(*axes.T), (2, -1))
    logliks = filters(y, np.exp(grid[0]), np.exp(grid[1]), CREW, 20, rng)[0].sum(axis=1)
    w = np.exp(logliks - logliks.max())
    spread = 2 * np.cov(grid, aweights=w, ddof=0) + np.diag((axes[1] - axes[0]) ** 2 / 2)
    z = rng.standard_normal((2, 1000))
    r0, rho = np.exp((grid @ w / w.sum())[:, None] + np.linalg.cholesky(spread) @ z)
    logliks = filters(y, r0, rho, CREW, 30, rng)[0].sum(axis=1)
    return r0, rho, logliks + np.log(r0 * rho) + np.sum(z**2, axis=0) / 2
