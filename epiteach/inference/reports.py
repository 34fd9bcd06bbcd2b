"""Read a problem's data, and check that the observation models could have produced them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epiteach.data.periods import NOTE, Data, label, periods_of, without_period_index
from epiteach.inference.observe import Binomial, Observation
from epiteach.models import clock
from epiteach.models.definition import Definition
from epiteach.sampling.checking import suggest

Given: TypeAlias = Data | dict[Any, Data]  # several series keep their own times, until `joined`


def as_given(data: Any) -> Given:
    """`as_data`, except that a dict of series stays one."""
    if isinstance(data, Mapping) and not all(np.isscalar(x) for x in data.values()):
        return {name: as_data(column) for name, column in data.items()}
    return as_data(data)


def as_data(data: Any) -> Data:
    """A copy of the data, indexed by increasing times. A plain sequence is taken as daily."""
    if isinstance(data, Mapping):
        scalars = all(np.isscalar(x) for x in data.values())
        data = pd.Series(data) if scalars else joined(as_given(data))
    elif not isinstance(data, pd.Series | pd.DataFrame):
        if np.ndim(data) != 1:
            raise TypeError(
                "data must be a Series indexed by time, a sequence of daily reports, or a "
                "DataFrame with a column for each series. Read a file with et.read_cases(path)."
            )
        data = pd.Series(data, np.arange(1, len(data) + 1))
    data = without_period_index(data)
    return data.set_axis(clock.as_index(data.index, "The data's times")).copy()


def joined(given: Given) -> Data:
    """The series in one table. The note on their periods is kept if they all have the same."""
    if not isinstance(given, dict):
        return given
    if len({isinstance(column.index, pd.DatetimeIndex) for column in given.values()}) > 1:
        raise ValueError("Some series have dates and others day numbers. Use one kind for all.")
    table, notes = pd.DataFrame(given), [column.attrs.get(NOTE) for column in given.values()]
    table.attrs = {NOTE: notes[0]} if notes[0] and notes.count(notes[0]) == len(notes) else {}
    return table


def appended(old: Given, new: Any) -> Given:
    """The data with later reports after them. Bare numbers are for the periods that come next."""
    if np.isscalar(new):
        new = [new]
    if not isinstance(new, pd.Series | pd.DataFrame | Mapping):
        new = pd.Series(new, periods_of(joined(old)).following(len(new)).index)
    if isinstance(old, dict):
        new = as_given(new)
        if isinstance(new, pd.Series):
            raise ValueError(f"Give the new reports by name, as in {{{next(iter(old))!r}: cases}}.")
        return {
            name: joined(appended(column, new[name])) if name in new else column
            for name, column in old.items()
        }
    new = as_data(new)
    if (periods := periods_of(new)).noted and periods.start[0] == -np.inf:
        raise ValueError(
            "The first new count is a running total, which holds the earlier cases too. Read the "
            "old and new totals from one file, and pass the later rows of that."
        )
    both = pd.concat([old, new])
    both.attrs = old.attrs
    if NOTE in old.attrs:  # the note must now tell of any longer periods among the new rows too
        unusual = new.attrs.get(NOTE, {}).get("unusual", {}) | old.attrs[NOTE]["unusual"]
        both.attrs = old.attrs | {NOTE: old.attrs[NOTE] | {"unusual": unusual}}
    return both


def pair(data: Data, observe: Any) -> tuple[dict[Any, Observation], np.ndarray]:
    """The observation model of each column, and the reports by (time, series)."""
    table = data.to_frame() if isinstance(data, pd.Series) else data
    if not isinstance(observe, Mapping):
        if table.shape[1] != 1:
            raise ValueError(
                f"The data have the columns {list(table)}. Pick one, or give observe as a dict "
                "with an observation model for each column that you want."
            )
        observe = {table.columns[0]: observe}
    elif isinstance(data, pd.Series) and len(observe) == 1:
        table.columns = pd.Index(list(observe))
    for name, observation in observe.items():
        if not isinstance(observation, Observation):
            raise TypeError(
                f'observe needs an observation model, such as et.observe.Poisson("I"), but it has '
                f"{observation!r}."
            )
        if name not in table:
            raise ValueError(f"The data have no column {name!r}. {suggest(name, map(str, table))}")
    if not observe:
        raise ValueError("observe is empty. Give an observation model for at least one column.")
    columns = [_reports(table[name], observation) for name, observation in observe.items()]
    return dict(observe), np.stack(columns, axis=1)


def _reports(column: pd.Series, observation: Observation) -> np.ndarray:
    y = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := np.flatnonzero(~observation.can_produce(y) & column.notna().to_numpy())).size:
        k = wrong[0]
        others = f", and {len(wrong) - 1} more like it" if len(wrong) > 1 else ""
        mend = "et.absorb_corrections(cases) mends negative counts" if y[k] < 0 else "Correct it"
        raise ValueError(
            f"The data have {column.iloc[k]} on {label(column.index[k])}{others}, but "
            f"{observation!r} produces {observation.produces}. {mend}, or set it to NaN if it is "
            "missing, or choose another observation model."
        )
    return y


def check_against(
    model: Definition, observation: Observation, first_y: float, at_start: Any
) -> None:
    """Refuse an observation model that does not fit the model's names.

    `at_start` is the time of the first report, `first_y`, if the model starts only then.
    """
    names = observation.expected.names
    if not set(observation.names) & {*model.moving, "N"}:
        raise ValueError(
            f"What is observed, {observation.expected.text!r}, names no compartment or flow. "
            f"{suggest(names[-1] if names else '', model.states)}"
        )
    observed = set(names) & set(model.states) or set(observation.names) & set(model.states)
    if at_start is not None and first_y > 0 and observed <= {flow.name for flow in model.flows}:
        raise ValueError(
            f"The first report is {first_y:g} on {label(at_start)}, which is when the "
            "model starts, so no flow has had time to happen. Start earlier, as with t0=-1, or "
            "number the days from 1."
        )


def check_trials(observation: Observation, y: np.ndarray, times: pd.Index, known: Mapping) -> None:
    """Refuse more positives than trials, if what is `known` settles how many those are."""
    if not isinstance(observation, Binomial):
        return
    formula = observation.settings["trials"]
    if any(np.isnan(known.get(name, np.nan)).any() for name in formula.names):
        return
    trials = np.broadcast_to(formula.evaluate(known), y.shape)
    for k in np.flatnonzero(~np.isnan(y) & ((trials < 0) | (trials % 1 > 0)))[:1]:
        raise ValueError(
            f"{observation!r} has {trials[k]:g} trials on {label(times[k])}, but that must be a "
            "whole number, zero or more. Give the number of people who were tested."
        )
    for k in np.flatnonzero(y > trials)[:1]:
        raise ValueError(
            f"The data have {y[k]:g} positives on {label(times[k])}, which is more than the "
            f"{trials[k]:g} trials of {observation!r}. Check that trials is the number tested then."
        )
