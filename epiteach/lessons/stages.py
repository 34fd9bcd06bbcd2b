"""The stages of a practical, which are exercises that build on each other.

A learner who is stuck can `take` a stage's result, and go on. That stage then earns no marks.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

import numpy as np

from epiteach.lessons.exercises import (
    Exercise,
    Judge,
    Namespace,
    Result,
    arguments_for,
    blank_names,
    declare,
    find,
    format_names,
)
from epiteach.lessons.own_data import Data, OwnData, describe

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class _Taken(NamedTuple):
    answer: object  # the very object that `take` returned
    practice_set: int | None  # the data that it is for


_TAKEN: dict[str, list[_Taken]] = {}  # by stage


@dataclass(frozen=True, kw_only=True)
class Stage(Exercise):
    """An exercise with a function, `result`, that computes what `take` returns."""

    result: Callable[..., Any]

    @property
    def needs(self) -> list[str]:
        return _keyword_only_parameters(self.judge)

    @property
    def names(self) -> list[str]:
        supplied = ("data", *self.needs)
        return [name for name in super().names if name not in supplied]

    def assess(self, namespace: Namespace, hidden: bool) -> Result:
        answers = [namespace.get(name, ...) for name in self.names]
        taken_for = self._practice_sets_of_taken(answers)
        if taken_for and (hidden or self.practice_set in taken_for):
            advice = "Go on to the next stage. For the marks, come back and write your own answer."
            return self._result("Taken", advice)
        if taken_for:
            advice = (
                f"You took this result for {describe(taken_for[-1])}, and have changed the data "
                "since. Before you go on, write your own answer, or run the line with `take` again."
            )
            return self._result("Taken", advice)

        missing = blank_names(self.needs, namespace)
        has_started = any(answer is not ... for answer in answers)
        if missing and has_started:
            return self._result("Not finished", _earlier_stage_advice(missing))
        return super().assess(namespace, hidden)

    def available_arguments(self, namespace: Namespace, hidden: bool) -> dict[str, object]:
        assert self.data is not None  # `stage` requires data
        available = super().available_arguments(namespace, hidden)
        available["data"] = self.data.current(hidden)
        return available

    def _practice_sets_of_taken(self, answers: list[object]) -> list[int | None]:
        """The data for which any of these answers was taken. It is empty if none was taken."""
        practice_sets = []
        for taken in _TAKEN.get(self.id, []):
            # This compares identity, because the learner's own right answer may be an equal one.
            if any(answer is taken.answer for answer in answers):
                practice_sets.append(taken.practice_set)
        return practice_sets


def stage(
    id: str,
    points: float,
    data: OwnData,
    result: Callable[..., object],
    *,
    replaced_by: str | tuple[str, ...] | None = None,
) -> Callable[[Judge], Judge]:
    """Declare the check of a stage, as `exercise` declares the check of an exercise.

    The check may also have the parameter `data`, which receives the data set in use. Its
    keyword-only parameters, after a `*`, receive the learner's answers to earlier stages.

    Parameters
    ----------
    id
        The stage's id, such as "p04-fit".
    points
        The marks for a right answer.
    data
        The practical's data.
    result
        A function that computes what `take` returns: the stage's answer, or a tuple if the stage
        has several. It may ask for `data` and for earlier answers, as the check does.
    replaced_by
        The id of the stage that has taken this one's place, or a tuple of ids.
    """

    def register(judge: Judge) -> Judge:
        declare(Stage(id, points, judge, data, replaced_by, result=result))
        return judge

    return register


def take(id: str) -> object:
    """Take the result of a practical's stage, so that you can go on. That stage earns no marks.

    Parameters
    ----------
    id
        The stage's id, which is the same as in its check.
    """
    task = find(id)
    if not isinstance(task, Stage):
        raise LookupError(f"Nothing depends on {id!r}, so it has no result to take. Read on.")

    notebook_namespace = sys._getframe(1).f_globals  # the caller's variables
    missing = blank_names(_keyword_only_parameters(task.result), notebook_namespace)
    if missing:
        raise LookupError(_earlier_stage_advice(missing))

    available = task.available_arguments(notebook_namespace, hidden=False)
    result = task.result(**arguments_for(task.result, available))
    if len(task.names) > 1:
        return tuple(_record_as_taken(task, answer) for answer in result)
    return _record_as_taken(task, result)


def cached_by_data(compute: Callable[[Data, *Arguments], T]) -> Callable[[Data, *Arguments], T]:
    """Cache a function whose first argument is a data set, so that the checks share its results.

    `functools.cache` cannot do this, because a pandas table is not hashable. The function's other
    arguments must be hashable.
    """
    cache: dict[object, T] = {}

    @functools.wraps(compute)
    def cached(data: Data, *arguments: *Arguments) -> T:
        key = (data.to_csv(), *arguments)
        if key not in cache:
            cache[key] = compute(data, *arguments)
        return cache[key]

    return cached


def _record_as_taken(task: Stage, answer: object) -> object:
    """Record that an answer was taken, and return the object that the learner is to get."""
    # Python keeps only one object for each letter and each small integer. So a learner who later
    # typed the right letter would seem to have taken it. A NumPy scalar is equal, but is new.
    is_letter = type(answer) is str and len(answer) == 1
    if is_letter or type(answer) is int:
        answer = np.asarray(answer)[()]
    _TAKEN.setdefault(task.id, []).append(_Taken(answer, task.practice_set))
    return answer


def _keyword_only_parameters(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _earlier_stage_advice(missing: list[str]) -> str:
    return f"This builds on {format_names(missing)}. Finish that stage first, or take its result."
