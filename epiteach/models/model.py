"""A compartment model, declared once by its flows."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from epiteach.engine.description import ProblemDescription
from epiteach.models import next_generation, simulating, solving
from epiteach.models.compartment_engine import CompartmentEngine
from epiteach.models.definition import Definition
from epiteach.models.equations import Equations, equations
from epiteach.models.flows import OrnsteinUhlenbeck
from epiteach.models.protocol import Engine
from epiteach.models.rt_inputs import values_for_rt
from epiteach.models.setting import set_up
from epiteach.models.sources import Wanted, offers_of_values, resolve
from epiteach.models.start import Start
from epiteach.sampling.checking import Seed

Values = Mapping[str, Any]


class Model:
    """A compartment model. Its ODE, simulators, R0 and equations all come from its flows.

    Parameters
    ----------
    flows : dict
        The whole rate of each flow, as in ``{"S -> I": "beta * S * I / N"}``. "-> S" is a birth
        and "S ->" a death. N is the sum of the compartments, unless it is given as a parameter
        is. t is time in days, and any other name is a parameter or a covariate.
    latent : dict, optional
        An `OrnsteinUhlenbeck` process for each name that wanders at random.
    define : dict, optional
        Named parts for other formulas to use, as in ``{"force": "beta * I / N"}``.
    contacts : DataFrame, optional
        Splits the population into groups. It is square, and row g holds one member's daily
        contacts with each group. Compartments and flows get a suffix: S_young, S_to_I_young. In a
        rate, N is the group's own size, and ``mix(x)`` is the sum over groups h of
        ``contacts[g, h]`` times x in h.
    by_group : list of str, optional
        The parameters of which each group has its own: u_young, u_old.
    population : list of str, optional
        The compartments that N adds up. By default it adds them all, even one of virus in sewage.

    Attributes
    ----------
    compartments, parameters : tuple of str
        In order of appearance. The parameters include any covariates.
    states : tuple of str
        The columns of a solution: compartments, latent processes, flows.
    flows : tuple
        Each has a `source`, a `target`, a `rate` and a `name`.
    """

    def __init__(
        self,
        flows: Mapping[str, str | float],
        latent: Mapping[str, OrnsteinUhlenbeck] | None = None,
        *,
        define: Mapping[str, str | float] | None = None,
        contacts: pd.DataFrame | None = None,
        by_group: Sequence[str] = (),
        population: Sequence[str] | None = None,
    ) -> None:
        parts = Definition(flows, latent, define, contacts, by_group, population)
        self.definition = parts  # all that the rest of the package uses
        self.flows, self.latent, self.states = parts.flows, parts.latent, parts.states
        self.compartments, self.parameters = parts.compartments, parts.parameters

    def solve(
        self,
        theta: Values,
        start: Values,
        times: ArrayLike,
        *,
        method: str = "adaptive",
        dt: float | None = None,
        covariates: pd.DataFrame | None = None,
        t0: Any = None,
    ) -> pd.DataFrame:
        """Solve the model's ODE. A latent process follows its mean path, without noise.

        Parameters
        ----------
        theta : dict
            The parameters' values.
        start : dict
            The compartments at the start, as numbers or formulas. Any left out are empty.
            With groups, here and in `theta`, a dict or Series by group may stand for each.
        times : array_like
            Increasing day numbers or dates.
        method : {"adaptive", "euler", "heun", "rk4"}
            The last three are of order 1, 2 and 4, and need a step `dt`.
        covariates : DataFrame, optional
            Indexed by time. A row holds until the next.
        t0 : float or date, optional
            When the model starts: by default day 0, or one step before the first date.

        Returns
        -------
        DataFrame
            By time: the compartments, and each flow (such as S_to_I) since the row before.
        """
        setting = set_up(
            self.definition, theta, Start(self.definition, start), times, covariates, t0
        )
        return solving.solve(self.definition, setting, method, dt)

    def simulate(
        self,
        theta: Values,
        start: Values,
        times: ArrayLike,
        method: str = "binomial",
        dt: float = 1 / 8,
        runs: int = 1,
        rng: Seed = None,
        *,
        covariates: pd.DataFrame | None = None,
        t0: Any = None,
    ) -> pd.DataFrame:
        """Simulate random outbreaks. The arguments not listed here are those of `solve`.

        Parameters
        ----------
        method : {"binomial", "gillespie", "euler"}
            Binomial steps, exact events one by one, or Euler steps in which only the latent
            processes are random.
        dt : float
            The step, shortened if need be to fit between reports and changes of covariates.
        runs : int
            How many outbreaks.

        Returns
        -------
        DataFrame
            The columns of `solve`, indexed by (run, time).
        """
        first = Start(self.definition, start)
        setting = set_up(self.definition, theta, first, times, covariates, t0)
        return simulating.simulate(self.definition, first, setting, method, dt, runs, rng)

    def r0(self, theta: Values, start: Values) -> Any:
        """The basic reproduction number, by the next-generation matrix.

        It is taken in the start's population with nobody infected or immune, at the disease-free
        equilibrium if the model has births. Covariates take their values from `theta`, and t is
        0. Values in `theta` may be arrays of draws. A model that has no R0, such as one whose
        infections go as ``I ** 0.9``, gets an error that says why.
        """
        model, first = self.definition, Start(self.definition, start)
        needed = (*first.parameters, *model.rate_inputs)
        others = {"t", *model.inputs}.difference(needed)
        wanted = Wanted(model, needed, optional=others, by_draw=True)
        known = resolve(wanted, offers_of_values(theta)).values
        return next_generation.basic(model, first, {"t": 0.0} | known)

    def rt(self, theta: Values, states: pd.DataFrame | Values, *, t0: Any = None) -> Any:
        """The reproduction number among the people who are susceptible in each row of `states`.

        `states` is a dict or a table from `solve` or `simulate`. Its columns may include
        covariates, parameters and t. Otherwise t comes from its times, and a dated table that does
        not remember when the model started needs that date as `t0`.
        """
        known = values_for_rt(self.definition, theta, states, t0)
        values = next_generation.effective(self.definition, known)
        if isinstance(states, pd.DataFrame):
            return pd.Series(values, states.index, name="Rt")
        return values

    def engine(self, start: Start, problem: ProblemDescription, times: pd.Index) -> Engine:
        """The model on a problem's times and data. It is internal: a `Problem` calls it."""
        return CompartmentEngine(self.definition, start, problem, times)

    def equations(self) -> Equations:
        """The differential equations in LaTeX, which a notebook shows typeset."""
        return equations(self.definition)

    def __repr__(self) -> str:
        parts = self.definition
        flows = {
            f"{f.source or ''} -> {f.target or ''}".strip(): f.rate.text for f in parts.outline
        }
        more = {
            "latent": self.latent,
            "define": {name: part.text for name, part in parts.define.items()},
            "contacts": parts.groups and f"<{len(parts.suffixes)} groups>",
            "by_group": list(parts.by_group),
            "population": list(parts.population or ()),
        }
        return f"Model({', '.join([str(flows), *(f'{k}={x}' for k, x in more.items() if x)])})"
