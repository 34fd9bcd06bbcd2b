"""The stages of a practical, which are exercises that build on each other.

A learner who is stuck can `take` a stage's result, and go on. That stage then earns no marks.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, TypeVarTuple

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
from epiteach.lessons.own_data import Data, OwnData

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_TAKEN: dict[str, list[object]] = {}  # the very objects that `take` has returned, by stage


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
        if any(self._was_taken(answer) for answer in answers):
            advice = "Go on to the next stage. For the marks, come back and write your own answer."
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

    def _was_taken(self, answer: object) -> bool:
        # This compares identity, because the learner's own right answer may equal the taken one.
        return any(answer is taken for taken in _TAKEN.get(self.id, []))


def stage(
    id: str, points: float, data: OwnData, result: Callable[..., object]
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
    """

    def register(judge: Judge) -> Judge:
        declare(Stage(id, points, judge, data, result=result))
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
        return tuple(_record_as_taken(id, answer) for answer in result)
    return _record_as_taken(id, result)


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


def _record_as_taken(stage_id: str, answer: object) -> object:
    """Record that an answer was taken, and return the object that the learner is to get."""
    # Python keeps only one object for each letter and each small integer. So a learner who later
    # typed the right letter would seem to have taken it. A NumPy scalar is equal, but is new.
    is_letter = type(answer) is str and len(answer) == 1
    if is_letter or type(answer) is int:
        answer = np.asarray(answer)[()]
    _TAKEN.setdefault(stage_id, []).append(answer)
    return answer


def _keyword_only_parameters(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _earlier_stage_advice(missing: list[str]) -> str:
    return f"This builds on {format_names(missing)}. Finish that stage first, or take its result."
