"""The seven workloads' data, settings and known answers. Every contender reads them from here.

W1  A particle filter for the boarding school: SIR, binomial steps, negative-binomial reports.
W2  Particle MCMC for beta and gamma on W1, with log-normal priors.
W3  The posterior of W2 with the SIR equations in place of the binomial steps.
W4  A particle filter for SE(A)IR: Euler steps, and a log transmission rate that wanders.
W5  The posterior of SEIR equations with a lockdown and a serosurvey: ten parameters on a ridge.
W6  The posterior of SEIR equations for England, with a transmission rate a week: forty parameters.
W7  The posterior of a renewal model for England, with an Rt a week, a delay and a weekday effect.
"""

from datetime import date
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]


def _counts(path, skip=0):
    return np.loadtxt(ROOT / path, delimiter=",", skiprows=1 + skip, usecols=1)


def _gamma_weights(mean, sd, longest):
    """A gamma density at the lags from 0 to `longest`, divided by its sum."""
    shape = (mean / sd) ** 2
    scale = mean / shape
    lags = np.arange(longest + 1)
    density = lags ** (shape - 1) * np.exp(-lags / scale)
    return density / density.sum()


IN_BED = _counts("epiteach/data/bundled/boarding_school_1978.csv")  # days 1 to 14
BOYS, SIZE, STEPS_A_DAY, PMCMC_PARTICLES = 763, 10, 8, 200
THETA = {"beta": 1.9, "gamma": 0.5}
PRIOR_MU, PRIOR_SIGMA = np.log([2.0, 0.5]), 0.5
PMCMC_COVARIANCE = np.diag([0.2, 0.05]) ** 2  # a first guess, for the peers that want one

WEEKLY = _counts("tests/data/w4.csv")
POPULATION, W4_DT, STEPS_A_WEEK = 56e6, 0.5, 14
W4_START = {"S": POPULATION - 3000, "E": 2000.0, "I": 1000.0}
W4_THETA = {"alpha": 0.2, "gamma": 0.14, "d": 0.002, "p": 0.8, "q": 0.1, "r": 0.4, "tau": 0.15}
W4_THETA |= {"theta": 0.15, "sigma": 0.06, "b0": -0.8, "b1": -0.45, "b2": -0.4}
W4_TIMES = np.arange(0, 7 * len(WEEKLY) + W4_DT, W4_DT)
W4_COVARIATES = {
    "lockdown": np.isin(np.digitize(W4_TIMES, [42, 126, 252, 336]), [1, 3]).astype(float),
    "vaccinated": np.clip((W4_TIMES - 280) / 200, 0, 0.7),
}

# At t = 0, S = N - e0 - i0, E = e0 and I = i0. E becomes I at the rate a, and I becomes R at gamma.
# Transmission is beta * (eta + (1 - eta) / (1 + exp(xi * (t - W5_LOCKDOWN - nu)))).
# A day's cases are negative binomial, with mean p * onsets and size 1 / phi.
# The survey's positives are Binomial(W5_TESTED, R / N).
# Priors: beta Normal(2, 1), gamma and a Normal(0.4, 0.5), all cut at zero; eta Beta(2.5, 4);
# nu Exponential(rate 0.2); xi Uniform(0.5, 1.5); e0 and i0 HalfNormal(10); p Beta(1, 2);
# phi Exponential(rate 5).
W5_NAMES = ("beta", "gamma", "a", "eta", "nu", "xi", "e0", "i0", "p", "phi")
W5_CASES = _counts("epiteach/lessons/lesson14/lockdown.csv")  # days 1 to 130
W5_POPULATION, W5_LOCKDOWN = 8.57e6, 42
W5_SURVEY_DAY, W5_TESTED, W5_POSITIVE = 96, 775, 193

# At t = 0, S = N - 2 * I0 and E = I = I0. Transmission is beta[k] for 7k <= t < 7k + 7.
# A day's cases are negative binomial, with mean W6_REPORTED * onsets.
# Priors: log beta[0] Normal(log 0.25, 0.5), and each later log beta Normal(the last, 0.2);
# I0 LogNormal(9, 1); size LogNormal(3, 1).
W6_WEEKS = 38
W6_NAMES = (*(f"beta[{week}]" for week in range(W6_WEEKS)), "I0", "size")
W6_CASES = _counts("epiteach/data/bundled/england_covid.csv", skip=184)  # from 2020-08-01
W6_CASES = W6_CASES[: 7 * W6_WEEKS]  # days 1 to 266
W6_POPULATION, W6_LATENT, W6_INFECTIOUS, W6_REPORTED = 56e6, 3, 4, 0.3

# A day's infections are R times the earlier days' infections, weighted by W7_GENERATION.
# R[0] holds on days 1 to 7, R[1] on days 8 to 14, and so on. Day 0 has i0 infections, and earlier
# days follow the growth rate that solves the discrete Euler-Lotka equation for R[0].
# A day's cases are negative binomial with size k. Their mean is the infections, delayed by
# W7_DELAY, times the weekday's factor. The factors are w divided by its mean, and w[0] is Monday's.
# Priors: log R[0] Normal(log 1.2, 0.3), and each later log R Normal(the last, 0.15);
# i0 LogNormal(8, 1); k LogNormal(3, 1); each w LogNormal(0, 0.5).
W7_WEEKS = 20
W7_NAMES = (
    *(f"R[{week}]" for week in range(W7_WEEKS)),
    "i0",
    "k",
    *(f"w[{weekday}]" for weekday in range(7)),
)
W7_FIRST_DATE = date(2020, 9, 1)
W7_CASES = _counts("epiteach/data/bundled/england_covid.csv", skip=215)  # from W7_FIRST_DATE
W7_CASES = W7_CASES[: 7 * W7_WEEKS]  # days 1 to 140
W7_GENERATION = _gamma_weights(mean=5, sd=2, longest=15)
W7_DELAY = _gamma_weights(mean=7, sd=3, longest=24)

# The log-likelihood when every week's R is the same, and no weekday differs from another.
W7_POINT = {"R": 1.1, "i0": 4000.0, "k": 10.0, "w": 1.0}
W7_LOGLIK = -1469.413985


def w7_log_points(count, weeks):
    """The logs of W7's parameters at which gradients are timed, with a row for each point."""
    rng = np.random.default_rng(0)
    # R stays near 1, so that the infections stay near the counts however many weeks there are.
    return {
        "R": rng.normal(0, 0.01, (count, weeks)),
        "i0": rng.normal(np.log(W7_CASES.mean()), 0.01, count),
        "k": rng.normal(np.log(W7_POINT["k"]), 0.01, count),
        "w": rng.normal(0, 0.01, (count, 7)),
    }


# The log-likelihood, its own error, and the sd of an estimate from 1,000 particles.
# W1 is by the forward algorithm, and W4 from long runs of pomp and particles.
LOGLIK = {"w1": (-61.44829, 0.0, 0.088), "w4": (-445.04, 0.02, 0.43)}

# The posterior mean, its own error, and the posterior sd. W2 is from pomp, and W3 by quadrature.
# W5, in which R0 is beta / gamma, and W6 are from NUTS runs whose errors were not recorded. Each is
# taken as sd / sqrt(250), rounded up, since a trial run of W5 had a least ESS of 268. The tail of
# R0 is poorly explored, and its sd came out between 0.69 and 0.74.
# W7's errors were not recorded either, and are taken in the same way. Its Monday and Sunday are
# those days' factors.
POSTERIOR = {
    "w2": {
        "beta": (1.937, 0.003, 0.186),
        "gamma": (0.5252, 0.0008, 0.0449),
        "R0": (3.723, 0.010, 0.539),
    },
    "w3": {
        "beta": (1.730997, 0.0, 0.045506),
        "gamma": (0.538336, 0.0, 0.038817),
        "R0": (3.231327, 0.0, 0.237353),
    },
    "w5": {
        "beta": (1.90, 0.045, 0.70),
        "nu": (7.29, 0.042, 0.66),
        "p": (0.03590, 0.0002, 0.00307),
        "phi": (0.1253, 0.0013, 0.0197),
        "R0": (3.02, 0.046, 0.715),
    },
    "w6": {
        "beta[5]": (0.3238, 0.0015, 0.0236),
        "beta[14]": (0.2610, 0.0013, 0.0191),
        "beta[19]": (0.4080, 0.0018, 0.0275),
        "beta[23]": (0.2400, 0.0012, 0.0184),
        "I0": (7182.0, 70.0, 1095.0),
        "size": (23.63, 0.14, 2.18),
    },
    "w7": {
        "R[0]": (1.102, 0.0037, 0.057),
        "R[3]": (1.434, 0.0050, 0.078),
        "R[10]": (0.778, 0.0029, 0.045),
        "R[14]": (1.360, 0.0047, 0.074),
        "R[19]": (0.829, 0.0071, 0.111),
        "i0": (2561.0, 6.8, 106.0),
        "k": (45.0, 0.38, 6.0),
        "Monday": (1.199, 0.0023, 0.036),
        "Sunday": (0.795, 0.0017, 0.026),
    },
}

TITLES = {"w1": "The school", "w4": "England", "w5": "Ten parameters", "w6": "Forty parameters"}
