"""Problems with delays, weekdays and incomplete days, worked out in plain NumPy and SciPy.

Days are numbered from the model's start, whatever the problem's own times are. The *inputs* are a
table with a row for each day, in which even a parameter is a column. A scenario is an edit of it.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import epiteach as et

DAYS = 31  # no report is later than this
HORIZON = 59  # and no forecast goes further
EARLIER_DAYS = 60  # before day 1: more than any delay or generation interval here
DATE_0 = pd.Timestamp("2021-02-02")
NUMBER_0 = 40  # day 0's number in a problem without dates

CONTACTS = pd.DataFrame([[1.2, 0.3], [0.5, 0.7]], ["young", "old"], ["young", "old"])
WEEK = [1.3, 1.1, 1.0, 0.9, 1.2, 0.6, 0.4]
WEEKDAYS = [f"w[{day}]" for day in range(7)]
SEVERITY_EVERY = 10
PRIOR_SD = 2.0  # of each parameter's log
STEP_SD = 0.3
UNEVEN_ENDS = [3, 6, 7, 10, 13, 18, 21, 24, 26, 29]


def lag_weights(interval):
    """The weights by lag from 0, of a shape or a list."""
    if interval is None:
        return np.ones(1)
    if isinstance(interval, et.intervals.Empirical):
        return interval.weights()
    if isinstance(interval, et.intervals.Interval):
        return interval.shares(step=1.0)
    return np.asarray(interval, dtype=float)


def renewal_infections(rt, weights, on_day_0):
    """Infections by day, with the earlier days too. `rt` begins with day 1's."""
    lags = np.arange(len(weights))
    growth = optimize.brentq(lambda g: rt[0] * weights @ np.exp(-g * lags) - 1, -2, 2, xtol=1e-14)
    infections = list(on_day_0 * np.exp(growth * np.arange(1 - EARLIER_DAYS, 1)))
    for today in rt:
        newest_first = infections[: -len(weights) : -1]
        infections.append(today * (weights[1:] @ newest_first) / (1 - today * weights[0]))
    return pd.Series(infections, range(1 - EARLIER_DAYS, len(rt) + 1))


def delayed(flow, delay):
    """What is reported on each day of a Series."""
    weights = lag_weights(delay)
    return sum(weight * flow.shift(lag, fill_value=0) for lag, weight in enumerate(weights))


@dataclass(frozen=True)
class Counts:
    """How one series of counts is reported."""

    every: int = 1
    delay: object = None
    weekday: bool = False
    complete: tuple = ()
    gaps: str | None = None  # "missing", "skipped" or "uneven"

    @property
    def options(self):
        return {
            "delay": self.delay,
            "weekday": "w" if self.weekday else None,
            "complete": self.complete or None,
        }

    def ends(self, lead):
        """The last day of each row's period, if the first period opens after `lead` days."""
        if self.gaps == "uneven":
            return np.array(UNEVEN_ENDS)
        ends = np.arange(lead + self.every, DAYS + 1, self.every)
        return np.delete(ends, [2, 9, 10]) if self.gaps == "skipped" else ends

    def periods(self, lead):
        """The first day of each period by its last day, for the rows and then for a forecast."""
        ends = self.ends(lead)
        later = np.arange(ends[-1] + self.every, HORIZON + 1, self.every)
        ends = np.append(ends, later)
        if self.gaps == "uneven":
            return pd.Series(np.append(1, ends[:-1] + 1), ends)
        return pd.Series(ends - self.every + 1, ends)


@dataclass(frozen=True)
class Case:
    """One problem. It is a renewal model if it has an `interval`, and otherwise an ODE."""

    name: str
    cases: Counts
    deaths: Counts | None = None
    interval: object = None
    grouped: bool = False
    dated: bool = True
    walk_every: int | None = None
    lead: int = 0  # days from the model's start to the first period
    share_by_count: bool = False  # whether that covariate has a row for each count, or each day
    survey_day: int | None = None

    def __str__(self):
        return self.name

    @property
    def is_renewal(self):
        return self.interval is not None

    @property
    def series(self):
        return {"cases": self.cases} | ({"deaths": self.deaths} if self.deaths else {})

    @property
    def is_daily(self):
        """Whether a walk or t that multiplies a flow applies on the flow's own day."""
        return self.is_renewal or any(each.delay is not None for each in self.series.values())

    @property
    def last_day(self):
        return max(each.ends(self.lead)[-1] for each in self.series.values())

    def times(self, days):
        days = np.asarray(days)
        return DATE_0 + pd.to_timedelta(days, "D") if self.dated else pd.Index(NUMBER_0 + days)

    def days_of(self, times):
        return np.asarray((times - DATE_0).days if self.dated else times - NUMBER_0, dtype=int)

    # The true values

    @property
    def walks(self):
        """The days between the steps of each walk."""
        walks = {"beta": self.walk_every} if self.walk_every else {}
        if self.deaths and self.is_daily:
            walks["severity"] = SEVERITY_EVERY
        return walks

    def theta_until(self, day):
        """The parameters, with each walk's steps up to this day."""
        theta = {"beta": 0.4, "effect": 0.4, "rho": 0.6, "k": 8.0, "i0": 30.0}
        if any(each.weekday for each in self.series.values()):
            theta |= dict(zip(WEEKDAYS, WEEK, strict=True))
        for name, every in self.walks.items():
            theta.pop(name, None)
            for step in range(-(-day // every)):
                theta[f"{name}[{step}]"] = 0.4 + 0.1 * np.sin(2 * step + every)
        return theta

    @property
    def theta(self):
        return self.theta_until(self.last_day)

    @cached_property
    def inputs(self):
        """By day from 0: the covariates, the parameters and the weekday effects."""
        days = np.arange(HORIZON + 1)
        theta = self.theta_until(HORIZON)
        inputs = pd.DataFrame(theta, days)
        for name, every in self.walks.items():
            inputs[name] = [theta[f"{name}[{max(day - 1, 0) // every}]"] for day in days]
        inputs["t"] = days if self.dated else NUMBER_0 + days
        inputs["lockdown"] = 1.0 * (days >= 16)
        inputs["share"] = np.random.default_rng(1).uniform(0.3, 1, len(days))
        if self.share_by_count:
            # A report reads such a row for its whole period, but a rate only from its date on.
            rows = inputs.loc[[0, *self.cases.periods(self.lead).index]]
            inputs["share"] = rows.share[1:].reindex(days).bfill().ffill()
            inputs["lockdown"] = rows.lockdown.reindex(days).ffill()
        return inputs

    # The model, by day

    def _by_renewal(self, inputs):
        rt = (4 * inputs.beta * (1 - inputs.effect * inputs.lockdown))[1:]
        weights = lag_weights(self.interval)
        infections = renewal_infections(rt.to_numpy(), weights, inputs.i0[0])
        return pd.DataFrame({"infections": infections, "Rt": rt})

    def _by_ode(self, inputs):
        contacts = CONTACTS.to_numpy() if self.grouped else np.ones((1, 1))
        susceptible = [6000, 3000] if self.grouped else [9000]

        def slopes(t, x, beta):
            S, I, R, D = x.reshape(4, -1)
            new = beta * S * (contacts @ (I / (S + I + R + D)))
            return np.ravel([-new, new - 0.17 * I, 0.15 * I, 0.02 * I])

        state = np.zeros((4, len(susceptible)))
        state[0] = susceptible
        state[1, 0] = inputs.i0[0]
        rows = [state.ravel()]
        for day in range(1, HORIZON + 1):
            # A covariate's row takes effect at the end of its day.
            beta = inputs.beta[day] * (1 - inputs.effect[day] * inputs.lockdown[day - 1])
            rows.append(solve_ivp(slopes, (0, 1), rows[-1], args=(beta,), rtol=1e-10).y[:, -1])
        totals = np.reshape(rows, (len(rows), 4, -1)).sum(axis=2)
        table = pd.DataFrame(totals, columns=list("SIRD"))
        table = table.assign(S_to_I=-table.S.diff(), I_to_D=table.D.diff())
        return table.reindex(range(1 - EARLIER_DAYS, HORIZON + 1)).fillna(0)

    def by_day(self, inputs):
        """The states and each day's flows, with the groups added up."""
        return self._by_renewal(inputs) if self.is_renewal else self._by_ode(inputs)

    @cached_property
    def exact(self):
        return self.by_day(self.inputs)

    # The reports

    @property
    def flows(self):
        """What the cases count, and what the deaths count."""
        return ("infections", "infections") if self.is_renewal else ("S_to_I", "I_to_D")

    def reported(self, counts, flow, inputs):
        """The part of a daily flow that is reported in each period, by the period's last day."""
        by_day = delayed(flow, counts.delay).loc[1:]
        if counts.weekday:
            week = inputs.loc[1:, WEEKDAYS].to_numpy()
            today = week[np.arange(HORIZON), self.times(by_day.index).day_of_week]
            by_day = by_day * today / week.mean(axis=1)
        last_row = counts.ends(self.lead)[-1]
        for days_back, share in enumerate(counts.complete):
            by_day[last_row - days_back] *= share
        periods = counts.periods(self.lead)
        return pd.Series({last: by_day.loc[first:last].sum() for last, first in periods.items()})

    def expected(self, inputs, exact):
        """What each series expects, by the last day of each period."""
        on_day = inputs.loc[1:].reindex(exact.index, method="bfill")  # earlier days have day 1's
        new, dead = (exact[name] for name in self.flows)
        means = {"cases": self.reported(self.cases, on_day.rho * on_day.share * new, inputs) + 1}
        if self.deaths:
            weight = on_day.severity * (1 + on_day.t / 50) if self.is_daily else 1
            means["deaths"] = self.reported(self.deaths, weight * dead, inputs) + 0.5
        if self.survey_day:
            means["survey"] = 500 * exact.R[[self.survey_day]] / 9030
        return means

    @cached_property
    def reports(self):
        reports = {}
        for name, means in self.expected(self.inputs, self.exact).items():
            noise = np.random.default_rng(2).uniform(0.8, 1.2, len(means))
            reports[name] = (noise * means).round()
        for name, counts in self.series.items():
            reports[name] = reports[name][counts.ends(self.lead)]
            if counts.gaps == "missing":
                reports[name].iloc[[1, -2]] = np.nan
        return reports

    def loglik_of(self, reports):
        means = self.expected(self.inputs, self.exact)
        y = {name: series.dropna() for name, series in reports.items()}

        all_cases = self.reported(self.cases, self.exact[self.flows[0]], self.inputs)
        size = (8 + all_cases / 50)[y["cases"].index]
        mean = means["cases"][y["cases"].index]
        total = stats.nbinom.logpmf(y["cases"], size, size / (size + mean)).sum()
        if self.deaths:
            total += stats.poisson.logpmf(y["deaths"], means["deaths"][y["deaths"].index]).sum()
        if self.survey_day:
            total += stats.binom.logpmf(y["survey"], 500, means["survey"] / 500).sum()
        return total

    def with_cases(self, **changes):
        """The same case, with its cases reported in another way."""
        return replace(self, cases=replace(self.cases, **changes))

    # The problem

    @property
    def model(self):
        if self.is_renewal:
            return et.Renewal("4 * beta * (1 - effect * lockdown)", self.interval)
        force = "mix(I / N)" if self.grouped else "I / N"
        flows = {
            "S -> I": f"beta * (1 - effect * lockdown) * S * {force}",
            "I -> R": "0.15 * I",
            "I -> D": "0.02 * I",
        }
        return et.Model(flows, contacts=CONTACTS if self.grouped else None)

    @property
    def start(self):
        if self.is_renewal:
            return {"infections": "i0"}
        if self.grouped:
            return {"S_young": 6000, "S_old": 3000, "I_young": "i0"}
        return {"S": 9000, "I": "i0"}

    @property
    def observe(self):
        new, dead = self.flows
        observe = {
            "cases": et.observe.NegativeBinomial(
                f"rho * share * {new} + 1", size=f"k + {new} / 50", **self.cases.options
            )
        }
        if self.deaths:
            weight = "severity * (1 + t / 50) * " if self.is_daily else ""
            observe["deaths"] = et.observe.Poisson(f"{weight}{dead} + 0.5", **self.deaths.options)
        if self.survey_day:
            observe["survey"] = et.observe.Binomial("R / N", trials=500)
        return observe

    @property
    def data(self):
        data = {name: y.set_axis(self.times(y.index)) for name, y in self.reports.items()}
        if self.cases.gaps == "skipped":
            data["cases"] = data["cases"].to_period("D")  # which says that each is one day's
        return data

    @property
    def covariates(self):
        table = self.inputs[["lockdown", "share"]]
        if self.share_by_count:
            table = table.loc[[0, *self.cases.periods(self.lead).index]]
        return table.set_axis(self.times(table.index))

    @cached_property
    def problem(self):
        prior = et.priors.LogNormal(0, PRIOR_SD)
        priors = {name.partition("[")[0]: prior for name in self.theta}
        for name, every in self.walks.items():
            priors[name] = et.priors.RandomWalk(prior, STEP_SD, every)

        starts_by_default = self.dated or self.is_renewal
        needs_t0 = self.lead or not starts_by_default or self.cases.gaps == "uneven"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Skipped dates|The rows are unevenly spaced")
            return et.Problem(
                self.model,
                self.start,
                self.data,
                self.observe,
                priors,
                covariates=self.covariates,
                t0=self.times([0])[0] if needs_t0 else None,
            )


SHORT = [0.1, 0.4, 0.3, 0.2]
LONG = et.intervals.Gamma(6, 2.5)
LATE = (0.2, 0.6, 0.9)
FROM_LAG_1 = [0, 0.2, 0.4, 0.3, 0.1]
WITH_LAG_0 = et.intervals.Gamma(3, 2)

# All the tests share these cases, because each new set of formulas has to be compiled.
CASES = [
    Case("ODE, weekday", Counts(weekday=True, complete=LATE, gaps="missing"), Counts(7), lead=1),
    Case(
        "ODE, groups, weekday",
        Counts(3, weekday=True, gaps="uneven"),
        Counts(complete=(0.5,)),
        grouped=True,
        walk_every=5,
        survey_day=17,
    ),
    Case(
        "ODE, incomplete weeks",
        Counts(7, complete=LATE),
        Counts(),
        dated=False,
        lead=1,
        share_by_count=True,
    ),
    Case(
        "ODE, delay",
        Counts(delay=SHORT, weekday=True, complete=LATE, gaps="skipped"),
        Counts(7, delay=LONG),
        walk_every=7,
        survey_day=12,
    ),
    Case(
        "ODE, groups, delay",
        Counts(7, delay=LONG, complete=LATE),
        Counts(gaps="missing"),
        grouped=True,
        dated=False,
        lead=2,
        share_by_count=True,
    ),
    Case("ODE, uneven delay", Counts(3, delay=SHORT, gaps="uneven"), walk_every=4),
    Case("renewal", Counts(), interval=FROM_LAG_1, dated=False),
    Case(
        "renewal, everything",
        Counts(delay=LONG, weekday=True, complete=LATE, gaps="missing"),
        Counts(7, delay=SHORT, complete=(0.5,)),
        interval=WITH_LAG_0,
        walk_every=7,
    ),
    Case(
        "renewal, weekly",
        Counts(7, delay=SHORT, complete=LATE),
        Counts(delay=LONG),
        interval=et.intervals.Empirical([0.1, 0.3, 0.4, 0.2]),
        dated=False,
        walk_every=5,
        lead=2,
        share_by_count=True,
    ),
    Case(
        "renewal, uneven",
        Counts(3, delay=SHORT, weekday=True, gaps="uneven"),
        interval=FROM_LAG_1,
        walk_every=7,
    ),
    Case(
        "renewal, skipped",
        Counts(delay=LONG, weekday=True, gaps="skipped"),
        Counts(4),
        interval=WITH_LAG_0,
        lead=5,
    ),
]
