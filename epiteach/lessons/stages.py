"""The stages of a practical: exercises that build on each other, and whose results can be taken."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from epiteach.lessons.exercises import Exercise, Judge, Result, declare, find
from epiteach.lessons.own_data import OwnData

T = TypeVar("T")
_TAKEN: dict[str, list[Any]] = {}  # what `take` has given out, by stage


@dataclass(frozen=True, kw_only=True)
class Stage(Exercise):
    """A check with the `result` that a learner who is stuck can take in place of their own."""

    result: Callable[..., Any]

    @property
    def needs(self) -> list[str]:
        return _earlier(self.judge)

    @property
    def names(self) -> list[str]:
        return [name for name in super().names if name not in ("data", *self.needs)]

    def assess(self, namespace: Mapping[str, Any], hidden: bool) -> Result:
        answers = [namespace.get(name, ...) for name in self.names]
        if any(answer is taken for answer in answers for taken in _TAKEN.get(self.id, [])):
            advice = "Go on to the next stage. For the marks, come back and write your own answer."
            return self._result("Taken", 0, advice)
        advice = _advice(self.needs, namespace)
        if advice and any(answer is not ... for answer in answers):
            return self._result("Not finished", 0, advice)
        return super().assess(namespace, hidden)

    def given(self, namespace: Mapping[str, Any], hidden: bool) -> dict[str, Any]:
        assert self.data
        return super().given(namespace, hidden) | {"data": self.data.current(hidden)}


def stage(
    id: str, points: float, data: OwnData, result: Callable[..., Any]
) -> Callable[[Judge], Judge]:
    """Declare the check of a stage, as `exercise` does.

    The check may also have the parameter `data`, and keyword-only ones for names that earlier
    stages define. So may `result`, which returns the stage's answer, or a tuple of its answers.
    """

    def register(judge: Judge) -> Judge:
        declare(Stage(id, points, judge, data, result=result))
        return judge

    return register


def take(id: str) -> Any:
    """Take the result of a practical's stage, so that you can go on. That stage earns no marks.

    Parameters
    ----------
    id
        The stage, as in its check.
    """
    task, namespace = find(id), sys._getframe(1).f_globals
    if not isinstance(task, Stage):
        raise LookupError(f"Nothing depends on {id!r}, so it has no result to take. Read on.")
    if advice := _advice(_earlier(task.result), namespace):
        raise LookupError(advice)
    given = task.given(namespace, hidden=False)
    result = task.result(
        **{name: given[name] for name in inspect.signature(task.result).parameters}
    )
    several = len(task.names) > 1
    answers = tuple(map(_unshared, result if several else [result]))
    _TAKEN.setdefault(id, []).extend(answers)
    return answers if several else answers[0]


def remembered(compute: Callable[..., T]) -> Callable[..., T]:
    """Cache a function of a data set and of hashable arguments, for the checks to share."""
    kept: dict[tuple, T] = {}

    @functools.wraps(compute)
    def recall(data: Any, *arguments: Any) -> T:
        key = (data.to_csv(), *arguments)
        if key not in kept:
            kept[key] = compute(data, *arguments)
        return kept[key]

    return recall


def _unshared(answer: Any) -> Any:
    """Python shares its letters and small integers, so a typed one would seem to be taken."""
    shared = type(answer) is int or (type(answer) is str and len(answer) == 1)
    return np.asarray(answer)[()] if shared else answer


def _earlier(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _advice(needs: list[str], namespace: Mapping[str, Any]) -> str:
    missing = " and ".join(f"`{name}`" for name in needs if namespace.get(name, ...) is ...)
    return missing and f"This builds on {missing}. Finish that stage first, or take its result."
