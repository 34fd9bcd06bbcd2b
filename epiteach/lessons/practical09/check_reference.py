"""What the reports themselves say, worked out without the package's solver or sampler."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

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


class Fit(NamedTuple):
    """The Laplace approximation to a posterior. `centre` and `sd` are those of R0 and rho."""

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
    """Fit every snag at once, by Fisher scoring on the logarithms of beta, the amount and rho."""
    y, nudge = data.to_numpy(), 1e-5
    kinds, days = map(np.array, zip(*_CANDIDATES, strict=True))
    # No snag shows in the first three weeks, so those give every fit its start.
    betas, early = _usual_curves()
    rhos = y[:21].sum() / early[:, :21].sum(axis=1)
    k = loglik(y[:21], rhos[:, None] * early[:, :21]).argmax()
    x = np.log([[betas[k], _GUESSES[kind], rhos[k]] for kind in kinds])
    for _ in range(12):
        beta, amount, rho = np.exp(x + nudge * np.eye(3, k=-1)[:, None]).transpose(2, 0, 1)
        mean, *nudged = rho[..., None] * curves(beta, kinds, days, amount) + 1e-9
        slopes = np.stack([*(np.log(m / mean) / nudge for m in nudged), np.ones_like(mean)], -1)
        weights = SIZE / (SIZE + mean)
        information = np.einsum("cti,ct,ctj->cij", slopes, weights * mean, slopes) + np.eye(3)
        covariance = np.linalg.inv(information)
        step = np.einsum("cij,ctj,ct->ci", covariance, slopes, weights * (y - mean))
        x += step / np.maximum(1, np.abs(step / [0.15, 0.4, 0.4]).max(axis=1, keepdims=True))
        x[:, 1] = np.minimum(x[:, 1], np.log(5))
    centres = np.exp(x[:, ::2]) * [R0_PER_BETA, 1]
    sds = centres * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, ::2])
    return dict(zip(_CANDIDATES, map(Fit, loglik(y, mean), centres, sds), strict=True))


def diagnosis(data: pd.Series) -> Snag:
    """The snag that explains the reports best."""
    found = fits(data)
    return max(found, key=lambda snag: found[snag].loglik)


def peak_days(beta: np.ndarray) -> np.ndarray:
    """The day of the most onsets in the outbreak as it is described, for each beta."""
    betas, usual = _usual_curves()
    return 1 + usual.argmax(axis=1)[np.searchsorted(betas, beta).clip(max=len(betas) - 1)]


def distance(snag: Snag, beta: np.ndarray, found: np.ndarray) -> float:
    """How far curves are from the nearest that have these betas and this snag, of any amount.

    It is the root mean square of the log ratio, for the worst curve. The change may come up to a
    day early or late, as it does with a covariate or a tanh.
    """
    days = 1 + np.arange(found.shape[1])
    judged = (snag.kind != REPORTING) | (np.abs(days - snag.day - 0.5) > 2)
    shifts = np.linspace(-1, 1, 9) if snag.kind == TRANSMISSION else np.zeros(1)
    low, high = np.log([1e-5, 2] if snag.kind == WANING else [1e-3, 20])
    best, reach = np.full((len(beta), len(shifts), 1), (low + high) / 2), (high - low) / 2
    for _ in range(4):  # close in on the best amount, by (curve, shift, amount)
        logs = best + reach * np.linspace(-1, 1, 15)
        tried = curves(beta[:, None, None], snag.kind, snag.day + shifts[:, None], np.exp(logs))
        ratios = np.log((tried + 1) / (found[:, None, None] + 1))[..., judged]
        gaps = np.nan_to_num(np.sqrt((ratios**2).mean(axis=-1)), nan=np.inf)
        best, reach = np.take_along_axis(logs, gaps.argmin(axis=-1)[..., None], -1), reach / 7
    return float(gaps.min(axis=(1, 2)).max())


@functools.cache
def _usual_curves() -> tuple[np.ndarray, np.ndarray]:
    betas = np.geomspace(0.1, 3, 600)
    return betas, curves(betas)
