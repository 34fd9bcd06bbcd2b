"""Fit a straight line to the log of expected counts, by maximum likelihood.

The counts are negative binomial, with variance = mean + mean**2 / size. An infinite size gives
Poisson counts. A *line* is an array of two numbers: its level at t = 0, and its slope.
"""

import numpy as np

MOST_NEWTON_STEPS = 1000
LARGEST_CHANGE = 10  # in any log mean, in one Newton step. A larger one could overflow exp
SMALLEST_SIZE = 1e-3
SIZES_TRIED = 12  # on a grid, before the best is refined


class CountRegression:
    """The regression log E[y] = level + slope * t + offset."""

    def __init__(self, t: np.ndarray, offset: np.ndarray, y: np.ndarray) -> None:
        self.design = np.column_stack([np.ones_like(t), t])
        self.offset = offset
        self.y = y

    def best_line(self, size: float) -> np.ndarray:
        """The line of maximum likelihood, by Newton's method."""
        line = np.array([np.log(self.y.mean()), 0.0])
        for _ in range(MOST_NEWTON_STEPS):
            gradient, information = self._derivatives(line, size)
            step = np.linalg.solve(information, gradient)
            if gradient @ step < 1e-10:  # twice the gain in log-likelihood that the step promises
                return line + step
            line += self._shortened(step, line, size)
        raise ValueError(
            "No exponential curve fits these counts. Plot them and choose another window."
        )

    def _derivatives(self, line: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the log-likelihood, and the observed information (minus its Hessian)."""
        mean = np.exp(self._log_mean(line))
        variance_ratio = 1 + mean / size  # the variance over the mean
        gradient = self.design.T @ ((self.y - mean) / variance_ratio)
        weights = mean / variance_ratio * (1 + self.y / size) / variance_ratio
        information = (self.design.T * weights) @ self.design
        return gradient, information

    def _shortened(self, step: np.ndarray, line: np.ndarray, size: float) -> np.ndarray:
        """The step, made short enough that it does not lower the likelihood."""
        change_in_log_mean = np.abs(self.design @ step).max()
        step = step / max(1, change_in_log_mean / LARGEST_CHANGE)

        # The log-likelihood is concave, so a short enough step always succeeds.
        current = self._log_likelihood(line, size)
        lowest_accepted = current - 1e-12 * abs(current)  # this allows for rounding
        while self._log_likelihood(line + step, size) < lowest_accepted:
            step = step / 2
        return step

    def _log_mean(self, line: np.ndarray) -> np.ndarray:
        return self.design @ line + self.offset

    def _log_likelihood(self, line: np.ndarray, size: float) -> float:
        """Only the terms of the log-likelihood that depend on the line."""
        log_mean = self._log_mean(line)
        if np.isinf(size):
            return np.sum(self.y * log_mean - np.exp(log_mean))
        # Each term is y log(p) + size log(1 - p), where p = mean / (mean + size).
        log_odds = log_mean - np.log(size)
        log_p = -np.logaddexp(0, -log_odds)
        log_one_minus_p = -np.logaddexp(0, log_odds)
        return np.sum(self.y * log_p + size * log_one_minus_p)

    def best_size(self) -> float:
        """The size of maximum likelihood. It is infinite if Poisson counts fit as well."""
        from scipy.optimize import minimize_scalar

        # At this size, every count's variance is within 0.1% of the Poisson's.
        largest_size = 1e3 * self.y.max() + 1
        log_sizes = np.linspace(np.log(SMALLEST_SIZE), np.log(largest_size), SIZES_TRIED)
        costs = [self._negative_profile_log_likelihood(log_size) for log_size in log_sizes]
        best = int(np.argmin(costs))

        lower = log_sizes[max(best - 1, 0)]
        upper = log_sizes[min(best + 1, SIZES_TRIED - 1)]
        search = minimize_scalar(
            self._negative_profile_log_likelihood, bounds=(lower, upper), method="bounded"
        )
        is_inside_range = search.x < log_sizes[-1] - 0.1
        return float(np.exp(search.x)) if is_inside_range else np.inf

    def _negative_profile_log_likelihood(self, log_size: float) -> float:
        """Minus the whole log-likelihood at this size, with the line that is best for it."""
        from scipy.special import betaln

        size = np.exp(log_size)
        # The binomial coefficient C(y + size - 1, y) is 1 / (y B(y, size)), or 1 if y is 0.
        nonzero = self.y[self.y > 0]
        log_coefficients = -np.sum(betaln(nonzero, size) + np.log(nonzero))
        line = self.best_line(size)
        return -(log_coefficients + self._log_likelihood(line, size))

    def standard_error_of_slope(self, mean: np.ndarray, size: float) -> float:
        """The slope's standard error, from the Fisher information at the fitted `mean`."""
        variance_ratio = 1 + mean / size
        information = (self.design.T * (mean / variance_ratio)) @ self.design
        covariance = np.linalg.inv(information)
        return float(np.sqrt(covariance[1, 1]))

    def dispersion(self, mean: np.ndarray, size: float) -> float:
        """Pearson's chi-squared statistic at the fitted `mean`, over its degrees of freedom."""
        variance = mean * (1 + mean / size)
        chi_squared = np.sum((self.y - mean) ** 2 / variance)
        degrees_of_freedom = len(self.y) - 2
        return float(chi_squared / degrees_of_freedom)
