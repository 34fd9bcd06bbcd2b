"""What the reports themselves say, worked out without the package's solver or sampler."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln, softmax, xlogy

from epiteach.lessons.practical09.check_changes import Switch
from epiteach.lessons.practical09.simulation import (
    R0_PER_BETA,
    REPORTING,
    SIZE,
    TRANSMISSION,
    WANING,
    Snag,
    curves,
)
from epiteach.lessons.stages import cached_by_data

_GUESSES = {TRANSMISSION: 0.3, REPORTING: 3.0, WANING: 0.03}  # of each kind's amount
_CANDIDATES = [
    *(Snag(kind, day) for kind in (TRANSMISSION, REPORTING) for day in range(17, 42)),
    Snag(WANING, 0),
]
_OFFSETS = np.arange(-20, 21) / 4  # from the best whole day, in days


class Fit(NamedTuple):
    """A normal approximation to a posterior. `centre` and `sd` are those of R0 and rho."""

    loglik: float
    centre: np.ndarray
    sd: np.ndarray


def loglik(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The negative-binomial log-likelihood of the reports, for each curve of means."""
    p = SIZE / (SIZE + mean)
    terms = gammaln(y + SIZE) - gammaln(SIZE) - gammaln(y + 1) + SIZE * np.log(p) + xlogy(y, 1 - p)
    return terms.sum(axis=-1)


@cached_by_data
def fits(data: pd.Series) -> dict[Snag, Fit]:
    """The fit of every snag, with a change that takes one day."""
    kinds, days = map(np.array, zip(*_CANDIDATES, strict=True))
    return dict(zip(_CANDIDATES, _fit_each(data, kinds, days, Switch()), strict=True))


@cached_by_data
def fits_by_day(data: pd.Series, switch: Switch) -> dict[float, Fit]:
    """The fit of the right kind of change, at each time that the reports leave possible."""
    right = diagnosis(data)
    days = right.day + _OFFSETS
    kinds = np.full(len(days), right.kind)
    return dict(zip(days.tolist(), _fit_each(data, kinds, days, switch), strict=True))


def averaged_over_days(data: pd.Series, switch: Switch) -> Fit:
    """The posterior when the day of the change is unknown, and has a flat prior."""
    logliks, centres, sds = map(np.array, zip(*fits_by_day(data, switch).values(), strict=True))
    # Each day's fit is about as wide as its neighbours', so its height alone gives its weight.
    weights = softmax(logliks)
    centre = weights @ centres
    variance_within_days = weights @ sds**2
    variance_between_days = weights @ (centres - centre) ** 2
    return Fit(logliks.max(), centre, np.sqrt(variance_within_days + variance_between_days))


def _fit_each(data: pd.Series, kinds: np.ndarray, days: np.ndarray, switch: Switch) -> list[Fit]:
    """Fit several snags at once, by Fisher scoring on the logs of beta, the amount and rho."""
    y = data.to_numpy()
    nudge = 1e-5

    # No snag shows in the first three weeks, so those give every fit its start.
    betas, early = _usual_curves()
    rhos = y[:21].sum() / early[:, :21].sum(axis=1)
    best = loglik(y[:21], rhos[:, None] * early[:, :21]).argmax()
    x = np.log([[betas[best], _GUESSES[kind], rhos[best]] for kind in kinds])

    nudges = nudge * np.eye(3, k=-1)[:, None]  # of nothing, of beta, and of the amount
    for _ in range(12):
        beta, amount, rho = np.exp(x + nudges).transpose(2, 0, 1)
        mean, *nudged = rho[..., None] * curves(beta, kinds, days, amount, switch) + 1e-9
        slopes = np.stack([*(np.log(m / mean) / nudge for m in nudged), np.ones_like(mean)], -1)
        weights = SIZE / (SIZE + mean)
        information = np.einsum("cti,ct,ctj->cij", slopes, weights * mean, slopes) + np.eye(3)
        covariance = np.linalg.inv(information)
        step = np.einsum("cij,ctj,ct->ci", covariance, slopes, weights * (y - mean))
        x += step / np.maximum(1, np.abs(step / [0.15, 0.4, 0.4]).max(axis=1, keepdims=True))
        x[:, 1] = np.minimum(x[:, 1], np.log(5))

    centres = np.exp(x[:, ::2]) * [R0_PER_BETA, 1]
    sds = centres * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, ::2])
    return list(map(Fit, loglik(y, mean), centres, sds))


def diagnosis(data: pd.Series) -> Snag:
    """The snag that explains the reports best."""
    found = fits(data)
    return max(found, key=lambda snag: found[snag].loglik)


def peak_days(beta: np.ndarray) -> np.ndarray:
    """The day of the most onsets in the outbreak as it is described, for each beta."""
    betas, usual = _usual_curves()
    return 1 + usual.argmax(axis=1)[np.searchsorted(betas, beta).clip(max=len(betas) - 1)]


@functools.cache
def _usual_curves() -> tuple[np.ndarray, np.ndarray]:
    betas = np.geomspace(0.1, 3, 600)
    return betas, curves(betas)
