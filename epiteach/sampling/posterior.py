"""Draws from a posterior, and what can be learnt from them."""

import copy
import inspect
import json
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiteach.sampling import diagnostics
from epiteach.sampling.checking import Seed, how_many, plain, suggest, warn_user
from epiteach.sampling.fit_record import DERIVED, ESTIMATED, FIT, FitRecord


class Record(NamedTuple):
    """Every proposal after warm-up and its fate, by (chain, draw), for replaying a run."""

    current: np.ndarray
    proposed: np.ndarray
    log_ratio: np.ndarray
    uniform: np.ndarray
    accepted: np.ndarray


def _ranges(draws: Mapping[str, np.ndarray]) -> str:
    ranges = {str(name): [float(np.min(x)), float(np.max(x))] for name, x in draws.items()}
    return json.dumps(ranges)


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
        How the run went, such as whether it was "interrupted".
    fit_record : FitRecord or None
        From `fit` and `pmcmc`: the method, and the problem that was fitted.
    """

    def __init__(self, draws: Mapping[str, ArrayLike]) -> None:
        self.draws = {name: np.atleast_2d(np.array(x, dtype=float)) for name, x in draws.items()}
        shapes = {name: x.shape for name, x in self.draws.items()}
        if len(set(shapes.values())) != 1 or any(len(s) != 2 or 0 in s for s in shapes.values()):
            raise ValueError(
                f"Each quantity needs draws of one shape, (chain, draw), but they are {shapes}."
            )
        self.warmup: dict[str, np.ndarray] = {}
        self.logp: np.ndarray | None = None
        self.acceptance_rate = float("nan")
        self.sample_stats: dict[str, np.ndarray] = {}
        self.record: Record | None = None
        self.paths: pd.DataFrame | None = None
        self.info: dict[str, Any] = {}
        self.fit_record: FitRecord | None = None
        self.replaced: dict[str, np.ndarray] = {}  # estimates whose names `derive` has taken
        self.tallies: dict[str, np.ndarray] = {}  # the counts under way as a draw's path ends

    @property
    def estimates(self) -> dict[str, np.ndarray]:
        """The draws of what was estimated. Without a `fit_record`, that may be any quantity."""
        if self.fit_record is None:
            return dict(self.draws)
        held = self.draws | self.replaced
        return {name: held[name] for name in self.fit_record.estimated if name in held}

    @property
    def derived(self) -> dict[str, np.ndarray]:
        """The draws of the other quantities."""
        estimated = self.estimates.keys() - self.replaced.keys()
        return {name: x for name, x in self.draws.items() if name not in estimated}

    def _noted(self, result: Any) -> Any:
        """Leave a note on a result, so that it is understood if it is given back as values."""
        derived = self.derived
        estimated = {name: x for name, x in self.draws.items() if name not in derived}
        result.attrs = {ESTIMATED: _ranges(estimated), DERIVED: _ranges(derived)}
        if self.fit_record is not None:
            result.attrs[FIT] = self.fit_record.as_json
        return result

    def summary(self, prob: float = 0.95, quantiles: ArrayLike = ()) -> pd.DataFrame:
        """A row for each quantity: mean, sd, the ends of the `prob` HDI, bulk ESS and R-hat.

        ``quantiles=[0.025, 0.5, 0.975]`` adds the columns "2.5%", "50%" and "97.5%".
        """
        levels = np.ravel(quantiles)
        if levels.dtype.kind not in "fi" or not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(
                f"quantiles are shares between 0 and 1, such as [0.025, 0.5, 0.975], but they are "
                f"{quantiles!r}."
            )
        rows = [
            (
                x.mean(),
                x.std(ddof=1) if x.size > 1 else np.nan,
                *diagnostics.hdi(x, prob),
                *np.quantile(x, levels),
                *diagnostics.ess_and_r_hat(x),
            )
            for x in self.draws.values()
        ]
        shares = [f"{100 * level:g}%" for level in levels]
        columns = ["mean", "sd", "hdi_low", "hdi_high", *shares, "ess", "r_hat"]
        return self._noted(pd.DataFrame(rows, index=list(self.draws), columns=columns))

    def map(self) -> dict[str, float]:
        """The draw with the highest posterior density, which approximates the MAP."""
        if self.logp is None:
            raise ValueError("These draws came without their densities, so use summary() instead.")
        best = np.unravel_index(self.logp.argmax(), self.logp.shape)
        return self._noted(Draw({name: float(x[best]) for name, x in self.draws.items()}))

    def to_frame(self) -> pd.DataFrame:
        """All the draws: a column for each quantity, indexed by (chain, draw)."""
        chains, draws = next(iter(self.draws.values())).shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        columns = {name: x.ravel() for name, x in self.draws.items()}
        return self._noted(pd.DataFrame(columns, index=index))

    def sample(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Pick `n` rows of `to_frame` at random, repeating some only if there are too few."""
        return self.to_frame().iloc[self.pick(n, rng)]

    def pick(self, n: int, rng: Seed = None) -> np.ndarray:
        """The positions of the rows that `sample` takes."""
        n = how_many(n, "n", bytes_each=8 * (len(self.draws) + 3))
        size = next(iter(self.draws.values())).size
        return np.random.default_rng(rng).choice(size, n, replace=n > size)

    def derive(self, **functions: Callable[..., ArrayLike]) -> "Posterior":
        """A copy with more quantities, as in ``post.derive(R0=lambda beta, gamma: beta / gamma)``.

        Each function is given, as arrays, the quantities that its arguments name. Predictions use
        what was estimated, and never a derived quantity of the same name.
        """
        result = copy.copy(self)
        result.draws, result.replaced = dict(self.draws), dict(self.replaced)
        shape = next(iter(self.draws.values())).shape
        for name, function in functions.items():
            values = np.asarray(result._apply(name, function), dtype=float)
            if values.shape != shape:
                raise ValueError(
                    f"The function for {name} must give a value for each draw, in an array of "
                    f"shape {shape}, but it gave shape {values.shape}."
                )
            estimate = result.estimates.get(name) if self.fit_record else None
            if estimate is not None and not np.allclose(values, estimate, rtol=1e-6, atol=0):
                result.replaced[name] = estimate
                warn_user(
                    f"{name} was estimated, and the derived {name} has other values. Tables and "
                    "plots now show the derived one, but predictions still use the estimate. "
                    "Give the derived quantity another name."
                )
            result.draws[name] = values
        return result

    def _apply(self, name: str, function: Callable[..., ArrayLike]) -> ArrayLike:
        """Call a function of `derive` with the quantities that it asks for."""
        arguments: dict[str, np.ndarray] = {}
        for argument, about in inspect.signature(function).parameters.items():
            if about.kind is about.POSITIONAL_ONLY and argument == "posterior":
                return function(self)  # as `Problem.r0` asks, to tell estimates from the rest
            if about.kind is about.VAR_KEYWORD:
                arguments |= {key: x.copy() for key, x in self.draws.items()}
            elif named := [key for key in self.draws if plain(key) == argument]:
                key = argument if argument in self.draws else named[0]
                arguments[argument] = self.draws[key].copy()
            elif about.default is about.empty:
                raise ValueError(
                    f"The function for {name} asks for {argument!r}, which this posterior "
                    f"does not hold. {suggest(argument, self.draws)}"
                )
        return function(**arguments)

    def save(self, path: str | PathLike) -> None:
        """Write a NetCDF file that ArviZ opens. If that fails, an older file is left whole."""
        from epiteach.sampling import netcdf

        netcdf.write(path, vars(self))

    @classmethod
    def load(cls, path: str | PathLike) -> "Posterior":
        """Read a file that `save` wrote."""
        from epiteach.sampling import netcdf

        parts = netcdf.read(path)
        post = cls(parts.pop("draws"))
        if "record" in parts:
            post.record = Record(**parts.pop("record"))
        vars(post).update(parts)
        return post

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A posterior that an earlier release pickled lacks the newer attributes.
        vars(self).update(vars(Posterior({"x": [0.0]})) | state)

    def __repr__(self) -> str:
        chains, draws = next(iter(self.draws.values())).shape
        return f"<Posterior of {', '.join(self.draws)}: {chains} chains of {draws:,} draws>"
