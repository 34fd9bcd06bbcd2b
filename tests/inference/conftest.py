"""A town with a lockdown and a later vaccination campaign, and SciPy's answers for it."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epiteach as et


def by_scipy(days, beta=0.45, effect=0.5, lockdown=lambda day: day >= 12):
    """S, I, R and V by day from 0. `beta` may be a function of the day."""

    def slopes(t, x, rate, vaccine):
        S, I, _, _ = x
        new = rate * S * I / 50_020
        return [-new - vaccine * S, new - I / 4, I / 4, vaccine * S]

    rows = [[50_000, 20, 0, 0]]
    for day in range(days):
        rate = (beta(day) if callable(beta) else beta) * (1 - effect * lockdown(day))
        rows.append(
            solve_ivp(slopes, (0, 1), rows[-1], args=(rate, 0.02 * (day >= 18)), rtol=1e-10).y[
                :, -1
            ]
        )
    return pd.DataFrame(rows, columns=list("SIRV"))[1:]


@pytest.fixture(scope="session")
def exact_town():
    return by_scipy


@pytest.fixture(scope="session")
def town():
    model = et.Model(
        {"S -> I": "force * S", "I -> R": "gamma * I", "S -> V": "vaccine * S"},
        define={"force": "beta * (1 - effect * lockdown) * I / N"},
    )
    recovered = by_scipy(25).R
    return et.Problem(
        model,
        start={"S": 50_000, "I": "I0"},
        data=np.diff(recovered, prepend=0).round(),
        observe=et.observe.Poisson("I_to_R"),
        priors={"beta": et.priors.LogNormal(-1, 0.5), "effect": et.priors.Beta(2, 2)},
        fixed={"gamma": 0.25, "I0": 20},
        covariates=pd.DataFrame({"lockdown": [0, 1, 1], "vaccine": [0, 0, 0.02]}, [0, 12, 18]),
    )


@pytest.fixture(scope="session")
def town_post(town):
    return et.fit(town, draws=500, rng=1)
