"""A compartment model, declared once by its flows."""

from collections.abc import Mapping, Sequence
from typing import overload

import numpy as np
import pandas as pd

from epiteach.engine.description import ProblemDescription
from epiteach.models import next_generation, simulating, solving
from epiteach.models.clock import GivenTime, GivenTimes
from epiteach.models.compartment_engine import CompartmentEngine, DelayedEngine
from epiteach.models.definition import Definition
from epiteach.models.equations import Equations, equations
from epiteach.models.flows import OrnsteinUhlenbeck
from epiteach.models.parameters import Values
from epiteach.models.protocol import Engine
from epiteach.models.rt_inputs import values_for_rt
from epiteach.models.setting import set_up
from epiteach.models.sources import Wanted, offers_of_values, resolve
from epiteach.models.start import Start
from epiteach.sampling.checking import Seed


class Model:
    """A compartment model. Its ODE, simulators, R0 and equations all come from its flows.

    Parameters
    ----------
    flows : dict
        The whole rate of each flow, as in ``{"S -> I": "beta * S * I / N"}``. "-> S" is a birth
        and "S ->" a death. N is the sum of the compartments, unless you give it a value along with
        the parameters. t is time in days, and any other name is a parameter or a covariate.
    latent : dict, optional
        An `OrnsteinUhlenbeck` process for each name whose value changes at random.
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
        # The rest of the package uses only `definition`. The other attributes are for users.
        self.definition = Definition(flows, latent, define, contacts, by_group, population)
        self.flows = self.definition.flows
        self.latent = self.definition.latent
        self.states = self.definition.states
        self.compartments = self.definition.compartments
        self.parameters = self.definition.parameters

    def solve(
        self,
        theta: Values,
        start: Values,
        times: GivenTimes,
        *,
        method: str = "adaptive",
        dt: float | None = None,
        covariates: pd.DataFrame | None = None,
        t0: GivenTime | None = None,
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
        dt : float, optional
            The step in days. The adaptive method chooses its own steps, and takes none.
        covariates : DataFrame, optional
            Indexed by time. A row holds until the next.
        t0 : float or date, optional
            When the model starts: by default day 0, or one step before the first date.

        Returns
        -------
        DataFrame
            By time: the compartments, and each flow (such as S_to_I) since the row before.
        """
        starting_state = Start(self.definition, start)
        setting = set_up(self.definition, theta, starting_state, times, covariates, t0)
        return solving.solve(self.definition, setting, method, dt)

    def simulate(
        self,
        theta: Values,
        start: Values,
        times: GivenTimes,
        method: str = "binomial",
        dt: float = 1 / 8,
        runs: int = 1,
        rng: Seed = None,
        *,
        covariates: pd.DataFrame | None = None,
        t0: GivenTime | None = None,
    ) -> pd.DataFrame:
        """Simulate random outbreaks.

        Parameters
        ----------
        theta, start, times, covariates, t0
            As in `solve`.
        method : {"binomial", "gillespie", "euler"}
            Binomial steps, exact events one by one, or Euler steps in which only the latent
            processes are random.
        dt : float
            The step in days, shortened if need be to fit between reports and changes of covariates.
        runs : int
            How many outbreaks.
        rng : int or Generator, optional
            A seed, or a NumPy Generator.

        Returns
        -------
        DataFrame
            The columns of `solve`, indexed by (run, time).
        """
        starting_state = Start(self.definition, start)
        setting = set_up(self.definition, theta, starting_state, times, covariates, t0)
        return simulating.simulate(self.definition, starting_state, setting, method, dt, runs, rng)

    def r0(self, theta: Values, start: Values) -> float | np.ndarray:
        """The basic reproduction number, by the next-generation matrix.

        It is taken in the start's population with nobody infected or immune, at the disease-free
        equilibrium if the model has births. A model that has no R0, such as one whose infections
        go as ``I ** 0.9``, gets an error that says why.

        Parameters
        ----------
        theta : dict
            The values of the parameters and of any covariates. They may be arrays of draws.
            Unless it is given here, t is 0.
        start : dict
            As for `solve`.

        Returns
        -------
        float or ndarray
            An array if `theta` holds arrays.
        """
        model = self.definition
        starting_state = Start(model, start)
        needed = (*starting_state.parameters, *model.rate_inputs)
        optional = {"t", *model.inputs}.difference(needed)
        wanted = Wanted(model, needed, optional, by_draw=True)
        values = resolve(wanted, offers_of_values(theta)).values
        return next_generation.basic(model, starting_state, {"t": 0.0} | values)

    @overload
    def rt(
        self, theta: Values, states: pd.DataFrame, *, t0: GivenTime | None = None
    ) -> pd.Series: ...
    @overload
    def rt(
        self,
        theta: Values,
        states: Mapping[str, object] | pd.Series,
        *,
        t0: GivenTime | None = None,
    ) -> float | np.ndarray: ...
    def rt(
        self, theta: Values, states: Values, *, t0: GivenTime | None = None
    ) -> pd.Series | float | np.ndarray:
        """The reproduction number among the people who are susceptible in each row of `states`.

        Parameters
        ----------
        theta : dict
            The parameters' values.
        states : DataFrame or dict
            A table from `solve` or `simulate`, or values by name. It may also hold covariates,
            parameters and t. If it has no t, that comes from its times.
        t0 : date, optional
            When the model started. Only a dated table that does not record this needs it.

        Returns
        -------
        Series, float or ndarray
            A Series if `states` is a table.
        """
        values = values_for_rt(self.definition, theta, states, t0)
        rt = next_generation.effective(self.definition, values)
        if isinstance(states, pd.DataFrame):
            return pd.Series(rt, index=states.index, name="Rt")
        return rt

    def engine(self, start: Start, problem: ProblemDescription, times: pd.Index) -> Engine:
        """The model on a problem's times and data. It is internal: a `Problem` calls it.

        :meta private:
        """
        if problem.daily is not None:
            return DelayedEngine(self.definition, start, problem, times)
        return CompartmentEngine(self.definition, start, problem, times)

    def equations(self) -> Equations:
        """The differential equations in LaTeX, which a notebook shows typeset."""
        return equations(self.definition)

    def __repr__(self) -> str:
        model = self.definition
        flows = {}
        for flow in model.outline:
            arrow = f"{flow.source or ''} -> {flow.target or ''}".strip()
            flows[arrow] = flow.rate.text

        arguments = [str(flows)]
        if self.latent:
            arguments.append(f"latent={self.latent}")
        if model.define:
            parts = {name: part.text for name, part in model.define.items()}
            arguments.append(f"define={parts}")
        if model.groups:
            arguments.append(f"contacts=<{len(model.suffixes)} groups>")
        if model.by_group:
            arguments.append(f"by_group={list(model.by_group)}")
        if model.population:
            arguments.append(f"population={list(model.population)}")
        return f"Model({', '.join(arguments)})"
