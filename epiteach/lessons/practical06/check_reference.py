"""The right analysis, from the reports alone. Its posterior comes from importance sampling."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from epiteach.growth.reproduction import final_size
from epiteach.lessons.practical06.simulation import DELAY, Snag
from epiteach.sampling.priors import Normal, Prior

NAMES = ("a", "G", "log_k")
SHORTEST = 28  # days in a window, and in a simulation from the priors
TC, TC_SE = 5.0, 0.4
C_PRIOR = Normal(0, 2)


def usual_priors() -> dict[str, Prior]:
    """Priors that suit what was known beforehand."""
    return {"a": Normal(3.5, 1), "G": Normal(0.15, 0.08), "log_k": Normal(3, 1.2)}


def widest_window(data: pd.DataFrame) -> tuple[int, int]:
    """From when travellers are at most a fifth of cases, until lockdown could show."""
    many = data.index[5 * data["travellers"] > data["cases"]]
    lockdown_day = data.index[int(data["lockdown"].argmax())]
    return int(many.max()) + 1, int(lockdown_day) + DELAY


def term(snag: Snag, days: np.ndarray) -> np.ndarray:
    """The x of each day, in log mu = a + G t + c x."""
    since = days - snag.day
    return {"c": since == 0, "d": since.clip(0)}.get(snag.kind, since >= 0).astype(float)


def diagnose(data: pd.DataFrame) -> Snag:
    """The snag that best explains the log counts, by weighted least squares."""
    first, last = widest_window(data)
    counts = data.loc[first:last, "cases"].to_numpy()
    days, weights = np.arange(first, last + 1), (1 / counts + 1 / 50) ** -0.5

    def fit(snag: Snag) -> tuple[float, Snag]:
        design = np.column_stack([np.ones(len(days)), days, term(snag, days)]) * weights[:, None]
        line, misfit, *_ = np.linalg.lstsq(design, np.log(counts) * weights, rcond=None)
        return misfit[0], Snag("b", snag.day) if snag.kind == "a" and line[2] < 0 else snag

    return min(fit(Snag(kind, int(day))) for kind in "acd" for day in days[2:-2])[1]


def agree(theirs: Snag, right: Snag) -> bool:
    """Whether a diagnosis is right. The day of a bend cannot be read exactly."""
    days_allowed = 3 if right.kind == "d" else 0
    return theirs.kind == right.kind and abs(theirs.day - right.day) <= days_allowed


def simulate(mean: np.ndarray, log_k: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Negative-binomial counts, with a row for each row of means and its own size."""
    k = np.exp(log_k.clip(-30, 30))[:, None]
    return rng.poisson((mean * rng.gamma(k, 1 / k, mean.shape)).clip(max=1e15))


def from_priors(priors: Mapping[str, Prior], runs: int) -> np.ndarray:
    """Four weeks of counts for each of `runs` draws from the priors."""
    rng = np.random.default_rng(0)
    a, G, log_k = (priors[name].sample(runs, rng) for name in NAMES)
    log_mean = a[:, None] + G[:, None] * np.arange(SHORTEST)
    return simulate(np.exp(log_mean.clip(max=40)), log_k, rng)


@dataclass(frozen=True)
class Regression:
    """The model of a window's counts `y`. A point is (a, G, log_k), then c if there is an `x`."""

    y: np.ndarray
    priors: Mapping[str, Prior]
    x: np.ndarray | None = None

    @property
    def names(self) -> list[str]:
        return [*NAMES] if self.x is None else [*NAMES, "c"]

    @property
    def design(self) -> np.ndarray:
        """What each parameter is multiplied by in the log mean, by (parameter, day)."""
        t = np.arange(len(self.y))
        return np.array([t**0, t, 0 * t, *([] if self.x is None else [self.x])], dtype=float)

    def mean(self, points: np.ndarray) -> np.ndarray:
        """The expected counts, by (point, day)."""
        return np.exp((points @ self.design).clip(-40, 40))

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        priors = {**self.priors, "c": C_PRIOR}
        return np.sum([priors[name].logpdf(points[:, j]) for j, name in enumerate(self.names)], 0)

    def loglik(self, points: np.ndarray) -> np.ndarray:
        y, mu, k = self.y, self.mean(points), np.exp(points[:, 2:3].clip(-20, 20))
        terms = gammaln(y + k) - gammaln(k) + k * np.log(k / (k + mu)) + y * np.log(mu / (k + mu))
        return terms.sum(axis=1)

    def logp(self, points: np.ndarray) -> np.ndarray:
        return self.log_prior(points) + self.loglik(points)

    def draws(self, n: int = 4000) -> pd.DataFrame:
        """Posterior draws, resampled from a Student t that is moved onto the posterior in steps."""
        rng, design = np.random.default_rng(0), self.design
        centre = np.linalg.lstsq(design.T, np.log(self.y + 0.5), rcond=None)[0]
        covariance = 0.3**2 * np.linalg.pinv(design @ design.T)
        centre[2], covariance[2, 2] = 2.5, 1.0
        for size in (1500, 1500, 1500, 12_000):
            z = rng.normal(size=(size, len(centre))) / np.sqrt(rng.chisquare(5, (size, 1)) / 5)
            points = centre + z @ np.linalg.cholesky(covariance).T
            logs = self.logp(points) + (5 + len(centre)) / 2 * np.log1p((z**2).sum(axis=1) / 5)
            if not np.isfinite(logs.max()):
                raise ValueError("your priors rule out every curve that is near these counts")
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            centre = weights @ points
            covariance = 0.05 * covariance + (points - centre).T * weights @ (points - centre)
        return pd.DataFrame(rng.choice(points, n, p=weights), columns=self.names)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """Each day's gap between count and curve, in standard deviations."""
        mu = self.mean(point)
        return (self.y - mu) / np.sqrt(mu + mu**2 / np.exp(point[2]))

    def predict(self, draws: pd.DataFrame) -> np.ndarray:
        """Counts from the posterior predictive distribution, by (draw, day)."""
        points = draws[self.names].to_numpy()
        return simulate(self.mean(points), points[:, 2], np.random.default_rng(0))

    def band(self, draws: pd.DataFrame) -> np.ndarray:
        """The lower and upper edge of the 95% posterior predictive band."""
        return np.quantile(self.predict(draws), [0.025, 0.975], axis=0)


def r0(G: np.ndarray, Tc: np.ndarray) -> np.ndarray:
    """R0 for a gamma generation interval whose sd is half its mean."""
    return (1 + G * Tc / 4) ** 4


def carry(draws: pd.DataFrame) -> pd.DataFrame:
    """The draws with a mean generation interval for each, and the R0 and final size that follow."""
    Tc = np.random.default_rng(1).normal(TC, TC_SE, len(draws))
    R0 = r0(draws["G"].to_numpy(), Tc)
    return draws.assign(Tc=Tc, R0=R0, z=final_size(R0))


def reported(draws: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The draws of the doubling time, of R0, and of the final attack rate as a share."""
    G, R0, z = (draws[name].to_numpy() for name in ("G", "R0", "z"))
    return np.log(2) / G, R0, z
