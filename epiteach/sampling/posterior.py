"""Draws from a posterior, and what can be learnt from them."""

import copy
import inspect
import json
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.sampling import diagnostics
from epiteach.sampling.checking import Seed, count_that_fits, normalised_name, suggest, warn_user
from epiteach.sampling.fit_record import DERIVED, ESTIMATED, FIT, INCOMPLETE, FitRecord
from epiteach.sampling.interrupts import RemindingAttribute, why_incomplete


class Record(NamedTuple):
    """Every proposal after warm-up and whether it was accepted, by (chain, draw)."""

    current: np.ndarray
    proposed: np.ndarray
    log_ratio: np.ndarray
    uniform: np.ndarray
    accepted: np.ndarray


class Draw(dict[str, float]):
    """One draw by name. Like a table of draws, it notes in `attrs` which names were derived."""

    attrs: dict[str, Any]


class Posterior:
    """Draws from a posterior.

    Parameters
    ----------
    draws : dict
        For each quantity, an array of shape (chain, draw), or (draw,) for one chain.

    Attributes
    ----------
    draws, warmup : dict of ndarray
        The draws after and during warm-up, each of shape (chain, draw).
    logp : ndarray or None
        The log posterior of each draw, up to a constant.
    acceptance_rate : float
        The share of proposals accepted after warm-up.
    sample_stats : dict of ndarray
        From NUTS, by (chain, draw) and in ArviZ's names: "diverging", "tree_depth", "n_steps",
        "reached_max_treedepth", "step_size", "energy" and "acceptance_rate".
    record : Record or None
        Every proposal, if the sampler was given ``record=True``.
    paths : DataFrame or None
        From `pmcmc`: hidden states, indexed by (chain, draw, time).
    info : dict
        How the run went, such as whether it was "interrupted". If it was, every use of the draws
        gives a warning.
    fit_record : FitRecord or None
        From `fit` and `pmcmc`: the method, and the problem that was fitted.
    """

    draws = RemindingAttribute[dict[str, np.ndarray]]()
    logp = RemindingAttribute[np.ndarray | None]()
    sample_stats = RemindingAttribute[dict[str, np.ndarray]]()
    paths = RemindingAttribute[pd.DataFrame | None]()

    def __init__(self, draws: Mapping[str, ArrayLike]) -> None:
        self.info: dict[str, Any] = {}
        self.draws = {
            name: np.atleast_2d(np.array(values, dtype=float)) for name, values in draws.items()
        }
        _check_shapes(self.draws)
        self.warmup: dict[str, np.ndarray] = {}
        self.logp = None
        self.acceptance_rate = float("nan")
        self.sample_stats = {}
        self.record: Record | None = None
        self.paths = None
        self.fit_record: FitRecord | None = None
        # If `derive` gives a new quantity the name of an estimate, the estimate is kept here.
        self.replaced: dict[str, np.ndarray] = {}
        # From `pmcmc`: each tally at the end of a draw's path, from which a forecast goes on.
        self.tallies: dict[str, np.ndarray] = {}

    @property
    def _shape(self) -> tuple[int, int]:
        """The number of chains, and the number of draws in each."""
        by_name = vars(self)["draws"]  # to count the draws is not to use them, so it does not warn
        chains, draws = next(iter(by_name.values())).shape
        return chains, draws

    @property
    def estimates(self) -> dict[str, np.ndarray]:
        """The draws of what was estimated. Without a `fit_record`, that may be any quantity."""
        if self.fit_record is None:
            return dict(self.draws)
        available = self.draws | self.replaced
        return {name: available[name] for name in self.fit_record.estimated if name in available}

    @property
    def derived(self) -> dict[str, np.ndarray]:
        """The draws of the other quantities."""
        estimated = self.estimates.keys() - self.replaced.keys()
        return {name: values for name, values in self.draws.items() if name not in estimated}

    def _result_attrs(self) -> dict[Any, str]:
        """The note for a result, by which it is understood if it is given back as values."""
        derived = self.derived
        estimated = {name: values for name, values in self.draws.items() if name not in derived}
        attrs = {ESTIMATED: _ranges_as_json(estimated), DERIVED: _ranges_as_json(derived)}
        if self.fit_record is not None:
            attrs[FIT] = self.fit_record.as_json
        if self.info.get("interrupted"):
            attrs[INCOMPLETE] = why_incomplete(self)
        return attrs

    def summary(self, prob: float = 0.95, quantiles: ArrayLike = ()) -> pd.DataFrame:
        """A row for each quantity: mean, sd, the ends of the HDI, bulk ESS and R-hat.

        Parameters
        ----------
        prob : float
            The share of the draws that the highest-density interval (HDI) holds.
        quantiles : array_like
            More columns: ``[0.025, 0.5, 0.975]`` adds "2.5%", "50%" and "97.5%".
        """
        levels = np.ravel(quantiles)
        are_numbers = levels.dtype.kind in "fi"  # floats or integers
        if not are_numbers or not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(
                f"quantiles are shares between 0 and 1, such as [0.025, 0.5, 0.975], but they are "
                f"{quantiles!r}."
            )

        rows = []
        for values in self.draws.values():
            sd = values.std(ddof=1) if values.size > 1 else np.nan
            hdi_low, hdi_high = diagnostics.hdi(values, prob)
            at_levels = np.quantile(values, levels)
            ess, r_hat = diagnostics.ess_and_r_hat(values)
            rows.append((values.mean(), sd, hdi_low, hdi_high, *at_levels, ess, r_hat))

        percentages = [f"{100 * level:g}%" for level in levels]
        columns = ["mean", "sd", "hdi_low", "hdi_high", *percentages, "ess", "r_hat"]
        table = pd.DataFrame(rows, index=list(self.draws), columns=columns)
        table.attrs = self._result_attrs()
        return table

    def map(self) -> dict[str, float]:
        """The draw with the highest posterior density, which approximates the MAP."""
        if self.logp is None:
            raise ValueError("These draws came without their densities, so use summary() instead.")
        best = np.unravel_index(self.logp.argmax(), self.logp.shape)
        draw = Draw({name: float(values[best]) for name, values in self.draws.items()})
        draw.attrs = self._result_attrs()
        return draw

    def to_frame(self) -> pd.DataFrame:
        """All the draws: a column for each quantity, indexed by (chain, draw)."""
        chains, draws = self._shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        columns = {name: values.ravel() for name, values in self.draws.items()}
        table = pd.DataFrame(columns, index=index)
        table.attrs = self._result_attrs()
        return table

    def sample(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Pick `n` rows of `to_frame` at random, repeating some only if there are too few.

        `rng` is a seed or a NumPy Generator.
        """
        return self.to_frame().iloc[self.pick(n, rng)]

    def pick(self, n: int, rng: Seed = None) -> np.ndarray:
        """The positions of the rows that `sample` takes.

        Parameters
        ----------
        n, rng
            As in `sample`.
        """
        n = count_that_fits(n, "n", bytes_each=8 * (len(self.draws) + 3))
        chains, draws = self._shape
        rows = chains * draws
        return np.random.default_rng(rng).choice(rows, n, replace=n > rows)

    def derive(self, **functions: Callable[..., ArrayLike]) -> Self:
        """A copy with more quantities, as in ``post.derive(R0=lambda beta, gamma: beta / gamma)``.

        Predictions use what was estimated, and never a derived quantity of the same name.

        Parameters
        ----------
        **functions : callable
            A function for each new quantity, by that quantity's name. It is given, as arrays, the
            quantities that its arguments name.
        """
        result = copy.copy(self)
        result.draws = dict(self.draws)
        result.replaced = dict(self.replaced)
        for name, function in functions.items():
            values = np.asarray(result._call_with_draws(name, function), dtype=float)
            if values.shape != self._shape:
                raise ValueError(
                    f"The function for {name} must give a value for each draw, in an array of "
                    f"shape {self._shape}, but it gave shape {values.shape}."
                )
            result._set_aside_estimate(name, values)
            result.draws[name] = values
        return result

    def _call_with_draws(self, name: str, function: Callable[..., ArrayLike]) -> ArrayLike:
        """Call a function of `derive` with copies of the quantities that it asks for."""
        arguments: dict[str, np.ndarray] = {}
        for argument, parameter in inspect.signature(function).parameters.items():
            # `Problem.r0` asks for the whole posterior, so that it can tell which are estimates.
            if parameter.kind is parameter.POSITIONAL_ONLY and argument == "posterior":
                return function(self)
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments |= {key: values.copy() for key, values in self.draws.items()}
                continue

            quantity = self._quantity_for(argument)
            if quantity is not None:
                arguments[argument] = self.draws[quantity].copy()
            elif parameter.default is parameter.empty:
                raise ValueError(
                    f"The function for {name} asks for {argument!r}, which this posterior "
                    f"does not hold. {suggest(argument, self.draws)}"
                )
        return function(**arguments)

    def _quantity_for(self, argument: str) -> str | None:
        """The quantity that an argument names. Python may have changed its Greek letters."""
        if argument in self.draws:
            return argument
        for name in self.draws:
            if normalised_name(name) == argument:
                return name
        return None

    def _set_aside_estimate(self, name: str, new_values: np.ndarray) -> None:
        """If other values are about to take the name of an estimate, keep it for predictions."""
        if self.fit_record is None:
            return
        estimate = self.estimates.get(name)
        if estimate is None or np.allclose(new_values, estimate, rtol=1e-6, atol=0):
            return
        self.replaced[name] = estimate
        warn_user(
            f"{name} was estimated, and the derived {name} has other values. Tables and "
            "plots now show the derived one, but predictions still use the estimate. "
            "Give the derived quantity another name. To predict with other values, change the "
            "column in a table from post.sample(200), and give that table to predict."
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file at `path`, which ArviZ can open.

        If that fails, an older file is left whole.
        """
        from epiteach.sampling import netcdf

        netcdf.write(path, vars(self))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read the file at `path`, which `save` wrote."""
        from epiteach.sampling import netcdf

        attributes = netcdf.read(path)
        post = cls(attributes.pop("draws"))
        if "record" in attributes:
            post.record = Record(**attributes.pop("record"))
        vars(post).update(attributes)
        return post

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A posterior that an earlier release pickled lacks the newer attributes.
        defaults = vars(Posterior({"x": [0.0]}))
        vars(self).update(defaults | state)

    def __repr__(self) -> str:
        chains, draws = self._shape
        names = ", ".join(vars(self)["draws"])
        note = ", incomplete (interrupted)" if self.info.get("interrupted") else ""
        return f"<Posterior of {names}: {chains} chains of {draws:,} draws{note}>"


def _check_shapes(draws: Mapping[str, np.ndarray]) -> None:
    shapes = {name: values.shape for name, values in draws.items()}
    distinct = set(shapes.values())
    all_are_tables = all(len(shape) == 2 and 0 not in shape for shape in distinct)
    if len(distinct) != 1 or not all_are_tables:
        raise ValueError(
            f"Each quantity needs draws of one shape, (chain, draw), but they are {shapes}."
        )


def _ranges_as_json(draws: Mapping[str, np.ndarray]) -> str:
    """The lowest and highest draw of each quantity."""
    ranges = {}
    for name, values in draws.items():
        ranges[str(name)] = [float(np.min(values)), float(np.max(values))]
    return json.dumps(ranges)
