"""The answers to paper 1, computed from the numbers in the paper.

Each function takes a question's introduction and its five parts. For each part in turn, it yields
the numbers that the marking scheme prints in bold, in the scheme's order.
"""

import numpy as np
from scipy import optimize, stats

import epiteach as et

from .shared_working import area, euler_step, filter_ess, normalised, r0_by_integration, r_hat_steps

EBOLA = et.Model(
    {
        "S -> I": "(beta_I * I + beta_D * D) * S / N",
        "I -> D": "f * gamma * I",
        "I -> R": "(1 - f) * gamma * I",
        "D -> R": "delta * D",
    }
)


def mosquitoes(introduction, a, b, c, d, e):
    size = introduction.says("batches of #,")
    batches, positive = introduction.says("Of # batches, # are positive")
    introduction.states("q^#(1-q)^#", positive, batches - positive)

    def q(theta):
        return 1 - (1 - theta) ** size

    def likelihood(theta):
        return q(theta) ** positive * (1 - q(theta)) ** (batches - positive)

    grid, prior = a.row(r"$\theta$"), a.row("Prior probability")
    heights = likelihood(grid)
    posterior = normalised(prior * heights)
    yield [*q(grid), *heights, prior @ heights, *posterior, posterior @ grid, *normalised(heights)]

    top = b.says("flat prior from 0 to #.")
    peak = optimize.minimize_scalar(
        lambda theta: -likelihood(theta), bounds=(0, top), options={"xatol": 1e-9}
    ).x
    b.states("$q = 1/#$", 1 / q(peak))
    yield [peak, positive / (batches * size)]

    M = likelihood(peak)
    proposal = c.says(r"\theta^* = #$")
    total = area(likelihood, 0, top)
    c.states("range of the prior, is #.", total)
    height = likelihood(proposal)
    yield [M, q(proposal), height, height / M, total / (top * M), total / M]

    yield []

    limit, risk = e.says("is above # exceeds #.")
    low_M = e.says("$M = #$")

    def cut_off(theta):
        return min(likelihood(theta), low_M)

    biased = area(cut_off, limit, top) / area(cut_off, 0, top)
    exact = area(likelihood, limit, top) / total
    e.states("this probability as #.", biased)
    assert likelihood(limit) < low_M < M, "In (e), M should cut off the peak but not the tail."
    assert exact < risk < biased, "In (e), her error should change the decision."
    yield [biased, exact]


def lassa_fever(introduction, a, b, c, d, e):
    power, rate = introduction.says(r"\theta^# e^{-#\theta}")
    posterior = stats.gamma(power + 1, scale=1 / rate)

    current = a.says(r"starts at $\theta = #$")
    proposals = a.row("Proposal")
    ratios, draws = [], []
    for proposal, u in zip(proposals, a.row("$u$"), strict=True):
        ratios.append(posterior.pdf(proposal) / posterior.pdf(current))
        if u < ratios[-1]:
            current = proposal
        draws.append(current)
    yield [*ratios, *draws, posterior.pdf(proposals[2]) / posterior.pdf(proposals[1])]

    b.states("return # * np.log(theta) - # * theta", power, rate)

    def his_target(phi):
        return phi**-power * np.exp(-rate / phi)

    # Integrating over phi needs no Jacobian, so it checks the scheme's derivation.
    his_mean = area(lambda phi: his_target(phi) / phi, 0, np.inf) / area(his_target, 0, np.inf)
    means = np.array([his_mean, posterior.mean()])
    yield [his_mean * rate, *means, *(means - 1 / rate)]

    chains = c.row("Mean"), c.row("Variance"), c.says("chains of # draws")
    within, between, total, r_hat = r_hat_steps(*chains)
    yield [within, chains[0].mean(), between, total, r_hat, r_hat_steps(*chains, ddof=0)[-1]]

    yield []

    days, risk = e.says("above # days exceeds #.")
    n, share = e.says("has # draws, and a share # of them")
    ess = n / (1 + 2 * e.says("add up to #."))
    variance = stats.bernoulli(share).var()
    mcse = np.sqrt(variance / ess)
    assert 0 < share - risk < mcse, "In (e), the share should be under one MCSE above the limit."
    yield [ess, variance, mcse, posterior.cdf(1 / days), np.sqrt(variance / n)]


def influenza(introduction, a, b, c, d, e):
    days, totals = introduction.row("End of day"), introduction.row("Total so far")
    cases = np.diff(totals)
    daily = cases / np.diff(days)
    gap = days[3] - days[1]
    G = np.log(daily[2] / daily[0]) / gap
    from_totals = np.log(totals[3] / totals[1]) / gap
    steady = np.sqrt(daily[0] * daily[2])
    assert np.isclose(daily[1], steady, rtol=0.01), "Weeks 1 to 3 should grow by a constant factor."
    yield [cases[0], cases[2], G, np.log(2) / G, cases[3], daily[2], daily[3], from_totals]

    G, first, last = b.says("$G = #$, $a = #$ and $b = #$")
    interval = stats.uniform(first, last - first)
    mean = interval.mean()
    r0 = r0_by_integration(G, interval.pdf, first, last)
    sir = et.r0_from_growth(G, et.intervals.Exponential(mean))
    yield [r0, mean, sir, et.r0_from_growth(G, et.intervals.Fixed(mean))]

    c.states("take $R_0 = #$", r0)
    r0 = c.says("take $R_0 = #$")
    prevented = interval.sf(c.says("exactly # days"))
    threshold = 1 - 1 / r0
    yield [prevented, threshold / prevented, threshold]

    G, error = d.says("$G = #$, with a standard error of #.")
    low, high = G - 1.96 * error, G + 1.96 * error
    limit = 2 / np.sqrt(d.says("first # daily counts"))
    assert d.says("residuals is #.") > limit, "In (d), the correlation should be too large."
    yield [low, high, np.log(2) / high, np.log(2) / low, limit]

    yield [threshold, et.final_size(r0)]


def ebola(introduction, a, b, c, d, e):
    gamma, delta, f = introduction.says(r"$\gamma = #$, $\delta = #$ and $f = #$")
    beta_I, beta_D = introduction.says(r"$\beta_I = #$ and $\beta_D = #$")
    theta = {"gamma": gamma, "delta": delta, "f": f, "beta_I": beta_I, "beta_D": beta_D}

    state = dict(zip("SIDR", a.says("$S = #$, $I = #$, $D = #$ and $R = #$"), strict=True))
    step = euler_step(EBOLA, theta, state, a.says("after # days"))
    day = euler_step(EBOLA, theta, state, 1)
    slopes = [day.S_to_I, day.I - state["I"], day.D - state["D"]]
    yield [sum(state.values()), *slopes, step.I, step.D, day.I, day.D]

    def r0(**changes):
        return EBOLA.r0(theta | changes, {"S": 1e9, "I": 1})

    yield [r0(beta_D=0), r0() - r0(beta_D=0), r0(), r0(f=1)]

    yield []

    covered = stats.binom(int(d.says("draws # sets")), d.says("Her #% interval") / 100)
    shortfall = covered.mean() - d.says("in # of the fits")
    yield [covered.mean(), covered.std(), shortfall / covered.std()]

    ends = e.says(r"$\beta_I$ | 0.01 to 0.29 | # to # |")
    yield [r0(beta_I=end, beta_D=0) for end in ends]


def norovirus(introduction, a, b, c, d, e):
    N = introduction.says("the # residents")
    beta, gamma = a.says(r"$\beta = #$ and $\gamma = #$")
    S, I = a.says("$S = #$ and $I = #$")
    rates = np.array([beta * S * I / N, gamma * I])
    chances = normalised(rates)
    yield [*rates, 1 / rates.sum(), *chances, chances[1] ** I, (gamma / beta) ** I]

    particles = b.row("$I$")
    weights = stats.poisson.pmf(b.says("report is #."), particles)
    scaled = normalised(weights)
    points = b.says("first point at #.") + np.arange(len(particles)) / len(particles)
    ends = scaled.cumsum()
    resampling = [*points, *ends, *particles[np.searchsorted(ends, points)]]
    yield [*weights, weights.mean(), *scaled, filter_ess(weights), *resampling, weights.sum()]

    low, chance, high = c.says("$#L$ with probability #, and is otherwise $#L$")
    contributions = np.array([chance * low, (1 - chance) * high])
    assert np.isclose(contributions.sum(), 1), "In (c), the estimate should be unbiased."
    # The stored estimate is a chain with two states. Its two flows are equal in the long run.
    up, down = 1 - chance, chance * low / high
    yield [1 - chance, *contributions, up / (up + down), 1 - chance + down]

    yield []

    factors = np.exp(e.says("$b_1$ is $#$ to $#$"))
    yield [*factors, *(100 * (1 - factors[::-1]))]


WORKING = {"1": mosquitoes, "2": lassa_fever, "3": influenza, "4": ebola, "5": norovirus}
