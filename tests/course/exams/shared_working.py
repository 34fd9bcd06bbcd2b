"""Calculations that both papers ask for."""

import numpy as np
from scipy.integrate import quad


def area(function, low, high):
    return quad(function, low, high, epsabs=1e-13)[0]


def normalised(weights):
    return weights / weights.sum()


def r0_by_integration(G, density, low, high):
    """The Euler-Lotka equation, without the formula that the candidate derives."""
    return 1 / area(lambda tau: np.exp(-G * tau) * density(tau), low, high)


def r_hat_steps(means, variances, draws, ddof=1):
    """W, B, V and R-hat. With `ddof=0`, B is wrongly divided by the number of chains."""
    within = variances.mean()
    between = means.var(ddof=ddof)
    total = (draws - 1) / draws * within + between
    return within, between, total, np.sqrt(total / within)


def euler_step(model, theta, state, dt):
    """The compartments after one step of the package's solver."""
    return model.solve(theta, state, [dt], method="euler", dt=dt).iloc[-1]


def filter_ess(weights):
    return weights.sum() ** 2 / (weights**2).sum()
