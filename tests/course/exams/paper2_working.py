"""The answers to paper 2, computed from the numbers in the paper.

Each function takes a question's introduction and its five parts. For each part in turn, it yields
the numbers that the marking scheme prints in bold, in the scheme's order.
"""

import numpy as np
from scipy import linalg, optimize, special, stats

import epiteach as et

from .shared_working import euler_step, filter_ess, normalised, r0_by_integration, r_hat_steps

FEVER = et.Model(
    {
        "S -> I": "beta * S * I / N",
        "I -> Q": "f * gamma * I",
        "I -> R": "(1 - f) * gamma * I",
        "Q -> I": "omega * Q",
    }
)


def legionella(introduction, a, b, c, d, e):
    results = introduction.text.partition("in order:")[2].partition(".")[0]
    found, clean = results.count("contaminated"), results.count("clean")
    prior_a, prior_b = introduction.says("is Beta(#, #)")
    prior = stats.beta(prior_a, prior_b)
    posterior = stats.beta(prior_a + found, prior_b + clean)
    powers = np.array(posterior.args) - 1

    a.states("Beta(#, #)", *posterior.args)
    peak = optimize.minimize_scalar(lambda theta: -posterior.pdf(theta), bounds=(0, 1)).x
    yield [found, clean, posterior.mean(), peak, found / (found + clean)]

    limit, risk = b.says("above # exceeds #.")
    grid = np.linspace(0, 1, int(b.says("on # evenly")))
    heights = grid ** powers[0] * (1 - grid) ** powers[1]
    total = np.trapezoid(heights, grid)
    tail = 1 - et.Trapezoid(grid, heights).cdf(limit)
    exact = posterior.sf(limit)
    assert exact < risk < tail, "In (b), the coarse grid should give the wrong decision."
    points_only = normalised(heights)[grid > limit].sum()
    yield [*heights[1:-1], grid[1], total, tail * total, tail, exact, points_only]

    draws = prior.ppf(c.row("$u$"))
    yield draws

    weights = draws**found * (1 - draws) ** clean
    prior_twice = np.average(draws, weights=weights * prior.pdf(draws))
    yield [*weights, np.average(draws, weights=weights), weights.mean(), prior_twice]

    e.states(r"\theta^#(1-\theta)^#$", *powers)
    g = stats.beta(*e.says("Beta(#, #)"))
    assert np.isclose(g.mean(), posterior.mean()), "In (e), g should have the posterior's mean."
    M = posterior.pdf(g.mean()) / g.pdf(g.mean())
    fine = np.linspace(0, 1, 1001)
    below_target = M * g.pdf(fine) <= posterior.pdf(fine) + 1e-12
    assert np.all(below_target), "In (e), every proposal should be accepted."
    yield [g.sf(limit)]


def metropolis_moves(jump, heights):
    """The transition matrix of a chain that accepts with no Hastings ratio."""
    moves = jump * np.minimum(1, heights / heights[:, None])
    return moves + np.diag(1 - moves.sum(axis=1))


def salmonella(introduction, a, b, c, d, e):
    logs = introduction.row("Log target")
    heights = np.exp(logs - logs.max())
    stay = metropolis_moves((1 - np.eye(3)) / 2, heights)[1, 1]
    yield [*heights, *special.softmax(logs), 1 - stay, stay]

    jump = np.array([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]])
    moves = metropolis_moves(jump, heights)
    shares = normalised(linalg.null_space(moves.T - np.eye(3))[:, 0])
    yield [jump[0, 1] / jump[1, 0], *(shares / shares[1]), shares[1]]

    means = c.row("Mean")
    halves = means, c.row("Variance"), c.says("halves of # draws")
    within, between, total, r_hat = r_hat_steps(*halves)
    whole_means = means.reshape(2, 2).mean(axis=1)
    wrong_divisor = r_hat_steps(*halves, ddof=0)[-1]
    yield [within, means.mean(), between, total, r_hat, *whole_means, wrong_divisor]

    yield []

    n = e.says("run of # draws")
    sd, ess = e.says("deviation of # hours, and an ESS of #.")
    mcse = sd / np.sqrt(ess)
    factor = mcse / e.says("reduce it to # hours")
    yield [mcse, factor, factor**2, n * factor**2, sd / np.sqrt(n)]


def mpox(introduction, a, b, c, d, e):
    weekly_rate = a.says("growth rate of # per day")
    G = weekly_rate / 7
    yield [G, np.log(2) / G, np.log(2) / weekly_rate]

    b.states("$G = #$", G)
    G = b.says("$G = #$")  # candidates use the rounded value that the paper states
    latent, infectious = b.says("$T_E = #$ and $T_I = #$")
    interval = stats.expon(latent, infectious)
    r0 = r0_by_integration(G, interval.pdf, latent, np.inf)
    sir = et.r0_from_growth(G, et.intervals.Exponential(interval.mean()))
    yield [r0, interval.mean(), sir, et.r0_from_growth(G, et.intervals.Exponential(infectious))]

    weights = c.says("$w_1 = #$ and $w_2 = #$")
    shape, rate = c.says("shape # and rate #.")
    cases = c.row("New cases")
    seen = cases[2:].sum()
    expected = np.convolve(cases[:-1], weights, mode="valid")
    swapped = np.convolve(cases[:-1], weights[::-1], mode="valid")
    means = [(shape + seen) / (rate + each.sum()) for each in (expected, swapped)]
    yield [*expected, seen, expected.sum(), *means, seen / expected.sum()]

    yield []

    e.states("$R_0 = #$", r0)
    yield [1 - 1 / e.says("$R_0 = #$")]


def relapsing_fever(introduction, a, b, c, d, e):
    gamma, omega = introduction.says(r"$\gamma = #$ and $\omega = #$")
    beta, f = introduction.says(r"$\beta = #$ and $f = #$")
    theta = {"gamma": gamma, "omega": omega, "beta": beta, "f": f}

    state = dict(zip("SIQR", a.says("$S = #$, $I = #$, $Q = #$ and $R = #$"), strict=True))
    step = euler_step(FEVER, theta, state, a.says("after # days"))
    day = euler_step(FEVER, theta, state, 1)
    slopes = [day.S_to_I, day.I - state["I"], day.Q - state["Q"]]
    yield [sum(state.values()), *slopes, step.I, step.Q, day.I, day.Q]

    def r0(**changes):
        return FEVER.r0(theta | changes, {"S": 1e9, "I": 1})

    yield [r0(), (1 + f) * r0(f=0)]

    yield [c.says("to # days of reports") * (1 - c.says("outside the #% band") / 100)]

    reports = d.says("have been # reports")
    populations = np.array([d.says("fixed at #, estimates"), d.says("camp has # people")])
    rho = d.says(r"$\rho N$ as #.") / populations
    yield [*rho, *(reports / rho), *(et.final_size(r0()) * populations)]

    ends = e.says(r"$\beta$ | 0.03 to 0.98 | # to # |")
    yield [r0(beta=end, f=0) for end in ends]


def research_station(introduction, a, b, c, d, e):
    N = introduction.says("the # people")
    S, I = a.says("$S = #$ and $I = #$")
    hazard = a.says(r"$\beta = #$") * I / N * a.says("steps of # days")
    chance = stats.expon.cdf(hazard)
    infections = stats.binom(int(S), chance)
    yield [chance, infections.mean(), infections.pmf(0), hazard]

    particles = b.row("$I$")
    weights = stats.binom.pmf(b.says("report is #."), particles, b.says("with probability #,"))
    scaled = normalised(weights)
    copies = stats.binom(len(particles), scaled[-1])
    resampling = [copies.mean(), copies.pmf(0)]
    without_zeros = weights[weights > 0].mean()
    yield [*weights, weights.mean(), *scaled, filter_ess(weights), *resampling, without_zeros]

    estimates = np.array(c.says("returns $#L$ or $#L$"))
    logs = np.log(estimates)
    pairs = np.exp((logs + logs[:, None]) / 2)
    right_share = estimates.mean() / (1 + estimates.mean())
    his_share = pairs.mean() / (1 + pairs.mean())
    yield [right_share, *np.unique(pairs), pairs.mean(), his_share, np.exp(logs.mean())]

    yield []

    decay = e.says(r"$\theta = #$") * e.says("room # days ago")
    yield [1 - np.exp(-decay), np.exp(-decay), decay]


WORKING = {
    "1": legionella,
    "2": salmonella,
    "3": mpox,
    "4": relapsing_fever,
    "5": research_station,
}
