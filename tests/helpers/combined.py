"""Problems that combine groups, walks, covariates, dates and mixed periods, solved by SciPy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

import epiteach as et

DAYS, DAY_0 = 28, pd.Timestamp("2021-02-02")
CONTACTS = pd.DataFrame([[1.2, 0.3], [0.5, 0.7]], ["young", "old"], ["young", "old"])
FLOWS = ("S_to_I", "I_to_R", "I_to_D", "S_to_R")


@dataclass(frozen=True)
class Case:
    """One problem. Days are numbered from 1, whether or not its own times are dates."""

    grouped: bool
    dated: bool
    walk_every: int | None
    cases_every: int
    deaths_every: int
    survey_day: int | None
    lockdown_day: int
    vaccine_day: int
    seed: int

    def times(self, days):
        days = np.asarray(days)
        return DAY_0 + pd.to_timedelta(days, "D") if self.dated else pd.Index(days)

    def days_of(self, times):
        return np.asarray((times - DAY_0).days if self.dated else times)

    @property
    def suffixes(self):
        return ["_young", "_old"] if self.grouped else [""]

    @cached_property
    def model(self):
        force = "u * mix(I / N)" if self.grouped else "u * I / N"
        flows = {
            "S -> I": f"beta * (1 - effect * lockdown) * S * {force}",
            "I -> R": "gamma * I",
            "I -> D": "0.02 * I",
            "S -> R": "vaccine * S",
        }
        groups = {"contacts": CONTACTS, "by_group": ["u"]} if self.grouped else {}
        return et.Model(flows, **groups)

    @property
    def start(self):
        if self.grouped:
            return {"S_young": 6000, "S_old": 3000, "I_young": 30}
        return {"S": 9000, "I": 30}

    @cached_property
    def betas(self):
        """The transmission rate in each step of the walk, or its only value."""
        steps = -(-DAYS // (self.walk_every or DAYS))
        return np.random.default_rng(self.seed).uniform(0.25, 0.5, steps)

    @property
    def of_rates(self):
        """The values that the rates use, apart from beta and the covariates."""
        return {"effect": 0.5, "gamma": 0.15, "u": 1.0} | ({"u_old": 1.4} if self.grouped else {})

    @property
    def theta(self):
        beta = self.betas if self.walk_every else self.betas[0]
        return {"beta": beta, "rho": 0.6} | self.of_rates

    @cached_property
    def daily(self):
        """The covariates, with a row for each day from 0."""
        days = np.arange(DAYS + 1)
        columns = {
            "lockdown": 1.0 * (days >= self.lockdown_day),
            "vaccine": 0.01 * (days >= self.vaccine_day),
            "share": np.random.default_rng(self.seed).uniform(0.2, 1, DAYS + 1),
        }
        return pd.DataFrame(columns)

    @property
    def covariates(self):
        return self.daily.set_axis(self.times(self.daily.index))

    def by_scipy(self, daily):
        """By day, for each group: the compartments, and each flow's total since day 0."""
        contacts = CONTACTS.to_numpy() if self.grouped else np.ones((1, 1))
        u = np.array([1.0, 1.4] if self.grouped else [1.0])
        names = [name + suffix for name in (*"SIRD", *FLOWS) for suffix in self.suffixes]

        def slopes(t, x, beta, vaccine):
            S, I, R, D = x.reshape(8, -1)[:4]
            new = beta * u * S * (contacts @ (I / (S + I + R + D)))
            well, dead, vaccinated = 0.15 * I, 0.02 * I, vaccine * S
            people = [-new - vaccinated, new - well - dead, well + vaccinated, dead]
            return np.ravel([*people, new, well, dead, vaccinated])

        rows = [np.array([self.start.get(name, 0.0) for name in names], dtype=float)]
        for day in range(DAYS):
            beta = self.betas[day // (self.walk_every or DAYS)] * (1 - 0.5 * daily.lockdown[day])
            rates = beta, daily.vaccine[day]
            rows.append(solve_ivp(slopes, (0, 1), rows[-1], args=rates, rtol=1e-10).y[:, -1])
        return pd.DataFrame(rows, columns=names)

    @cached_property
    def exact(self):
        return self.by_scipy(self.daily)

    def expected(self, exact):
        """What each series expects, by the last day of each of its periods."""

        def total(name):
            return sum(exact[name + suffix] for suffix in self.suffixes)

        def summed(by_day, every):
            return by_day.rolling(every).sum()[every::every]

        series = {
            "cases": summed(0.6 * self.daily.share * total("S_to_I").diff(), self.cases_every) + 1,
            "deaths": summed(total("I_to_D").diff(), self.deaths_every),
        }
        if self.survey_day:
            series["survey"] = 500 * total("R")[[self.survey_day]] / 9030
        return series

    @cached_property
    def reports(self):
        return {name: means.round() for name, means in self.expected(self.exact).items()}

    @property
    def loglik(self):
        means = self.expected(self.exact)
        terms = [stats.poisson.logpmf(self.reports[x], means[x]).sum() for x in ("cases", "deaths")]
        if self.survey_day:
            terms += [stats.binom.logpmf(self.reports["survey"], 500, means["survey"] / 500).sum()]
        return sum(terms)

    @property
    def arguments(self):
        """Those of the problem. All but beta are fixed, which could hide a misspelt name."""
        observe = {
            "cases": et.observe.Poisson("rho * share * S_to_I + 1"),
            "deaths": et.observe.Poisson("I_to_D"),
            "survey": et.observe.Binomial("R / N", trials=500),
        }
        prior = et.priors.LogNormal(-1, 0.3)
        if self.walk_every:
            prior = et.priors.RandomWalk(prior, 0.1, self.walk_every)
        return {
            "model": self.model,
            "start": self.start,
            "data": {name: y.set_axis(self.times(y.index)) for name, y in self.reports.items()},
            "observe": {name: observe[name] for name in self.reports},
            "priors": {"beta": prior},
            "fixed": {name: x for name, x in self.theta.items() if name != "beta"},
            "covariates": self.covariates,
        }

    @cached_property
    def problem(self):
        return et.Problem(**self.arguments)


# Any two features meet here, in each pair of their settings: groups, dates, a walk's step, the
# periods of the cases and of the deaths, and a survey. All the tests share these cases, because
# each new combination has to be compiled.
CASES = [
    # grouped, dated, walk_every, cases_every, deaths_every, survey_day, lockdown_day, vaccine_day
    Case(False, False, None, 1, 1, None, 9, 1, seed=0),
    Case(True, True, 7, 4, 2, 10, 14, 14, seed=1),
    Case(True, False, 5, 7, 7, 3, 20, 25, seed=2),
    Case(True, True, None, 7, 1, 28, 12, 7, seed=3),
    Case(True, False, None, 7, 1, None, 15, 3, seed=4),
    Case(True, False, 5, 4, 2, None, 10, 21, seed=5),
    Case(True, True, 7, 1, 7, 14, 16, 10, seed=6),
    Case(False, False, 7, 7, 1, None, 19, 5, seed=7),
    Case(False, True, None, 7, 2, 17, 11, 18, seed=8),
    Case(False, False, 5, 4, 1, 21, 13, 22, seed=9),
    Case(False, True, 5, 1, 2, 5, 17, 2, seed=10),
    Case(False, True, None, 4, 7, None, 18, 8, seed=11),
]
