"""Draw the pictures of the two examination papers, from simulated data.

Run `python solutions/exams/figures.py`. It writes four PNG files beside itself. The marking schemes
describe what each picture shows, so read them again if you change a seed or a setting.
"""

from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import epiteach as et

FOLDER = Path(__file__).parent

# The chains differ in shade and in line style, so that they can be told apart in print.
CHAIN_STYLES = [("0.0", "-"), ("0.6", "-"), ("0.0", ":"), ("0.4", "--")]

EBOLA = et.Model(
    {
        "S -> I": "(beta_I * I + beta_D * (1 - safe * (t > 45)) * D) * S / N",
        "I -> D": "f * gamma * I",
        "I -> R": "(1 - f) * gamma * I",
        "D -> R": "delta * D",
    }
)
RELAPSING_FEVER = et.Model(
    {
        "S -> I": "beta * S * I / N",
        "I -> Q": "f * gamma * I",
        "I -> R": "(1 - f) * gamma * I",
        "Q -> I": "omega * Q",
    }
)


def draw_traces(runs: dict[str, np.ndarray], label: str) -> Figure:
    """One panel for each run. A run is an array with a row for each chain."""
    figure, axes = plt.subplots(1, len(runs), figsize=(7.5, 2.7), sharey=True, layout="constrained")
    for ax, (name, chains) in zip(axes, runs.items(), strict=True):
        for chain, (shade, style) in zip(chains, CHAIN_STYLES, strict=True):
            ax.plot(chain, color=shade, linestyle=style, linewidth=0.9)
        ax.set(title=name, xlabel="Step")
    axes[0].set_ylabel(label)
    return figure


def draw_check(counts: pd.Series, replicas: pd.DataFrame) -> Figure:
    """The counts on the fan of their replicas, and the residuals beside them."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.9), layout="constrained")
    days = counts.index
    low, median, high = replicas.quantile([0.025, 0.5, 0.975]).to_numpy()
    left.fill_between(days, low, high, color="0.82", label="95% band")
    left.plot(days, median, color="0.3", label="Median")
    left.plot(days, counts, "k.", markersize=4, label="Reports")
    left.set(xlabel="Day", ylabel="Cases reported in a day")
    left.legend(frameon=False, fontsize="small")

    residuals = (counts - replicas.mean()) / replicas.std()
    right.axhline(0, color="0.3")
    right.plot(days, residuals, "k.", markersize=4)
    right.set(xlabel="Day", ylabel="Residual: (report − mean) / sd")
    return figure


def run_chains(logp: Callable, starts: list[float], jump: float, steps: int) -> np.ndarray:
    """Four Metropolis chains on one parameter, with their first steps kept."""
    rows = [[start] for start in starts]
    post = et.metropolis(logp, rows, step=jump, draws=steps, warmup=0, rng=1, warn=False)
    return post.draws["x0"]


def simulate_reports(expected: pd.Series, size: float, seed: int) -> pd.Series:
    """Negative-binomial counts around the expected ones."""
    rng = np.random.default_rng(seed)
    counts = rng.negative_binomial(size, size / (size + expected))
    return pd.Series(counts, index=expected.index)


def fit_and_check(problem: et.Problem, counts: pd.Series) -> Figure:
    """Fit the problem, and draw its posterior predictive check."""
    post = et.fit(problem, draws=1000, rng=1)
    replicas = et.predict(problem, post, runs=4000, rng=2)["reported"].unstack()
    return draw_check(counts, replicas)


def paper1_traces() -> Figure:
    """Jumps that are too long, and jumps that are too short."""

    def logp(theta: np.ndarray) -> float:
        return 6 * np.log(theta[0]) - 20 * theta[0] if theta[0] > 0 else -np.inf

    starts = [0.15, 0.3, 0.5, 0.7]
    runs = {
        "Run A": run_chains(logp, starts, jump=8, steps=400),
        "Run B": run_chains(logp, starts, jump=0.005, steps=400),
    }
    return draw_traces(runs, r"Rate of isolation $\theta$ (per day)")


def paper2_traces() -> Figure:
    """A posterior with two modes: starts that are close together, and dispersed starts."""

    def logp(time: np.ndarray) -> float:
        distances = (time[0] - np.array([37, 67])) / 2  # from each mode, in standard deviations
        return np.logaddexp.reduce(-(distances**2) / 2)

    runs = {
        "Run A": run_chains(logp, [114, 116, 118, 120], jump=1.2, steps=600),
        "Run B": run_chains(logp, [25, 45, 60, 80], jump=4, steps=600),
    }
    return draw_traces(runs, "Time of exposure (hours)")


def paper1_check() -> Figure:
    """Burials become safe on day 45, but the fitted model has constant rates."""
    known = {"gamma": 0.125, "f": 0.6, "delta": 0.5}
    truth = known | {"beta_I": 0.15, "beta_D": 0.75, "safe": 0.9}
    start = {"S": 9995, "I": 5}
    solution = EBOLA.solve(truth, start, range(1, 91))
    counts = simulate_reports(0.6 * solution["S_to_I"], size=40, seed=1)
    problem = et.Problem(
        EBOLA,
        start=start,
        data=counts,
        observe=et.observe.NegativeBinomial("rho * S_to_I", size="k"),
        fixed=known | {"safe": 0},
        priors={
            "beta_I": et.priors.LogNormal(np.log(0.12), 0.5),
            "beta_D": et.priors.LogNormal(np.log(0.7), 0.5),
            "rho": et.priors.Uniform(0, 1),
            "k": et.priors.LogNormal(np.log(10), 1),
        },
    )
    return fit_and_check(problem, counts)


def paper2_check() -> Figure:
    """The counts are overdispersed, but the fitted observation model is Poisson."""
    known = {"gamma": 0.25, "f": 0.4, "omega": 0.125}
    start = {"S": 5980, "I": 20}
    solution = RELAPSING_FEVER.solve(known | {"beta": 0.3}, start, range(1, 91))
    counts = simulate_reports(0.3 * solution["S_to_I"], size=4, seed=7)
    problem = et.Problem(
        RELAPSING_FEVER,
        start=start,
        data=counts,
        observe=et.observe.Poisson("rho * S_to_I"),
        fixed=known,
        priors={"beta": et.priors.LogNormal(np.log(0.3), 0.5), "rho": et.priors.Uniform(0, 1)},
    )
    return fit_and_check(problem, counts)


if __name__ == "__main__":
    for picture in [paper1_traces, paper1_check, paper2_traces, paper2_check]:
        picture().savefig(FOLDER / f"{picture.__name__}.png", dpi=150)
