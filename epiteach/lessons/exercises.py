"""Exercises: how a check is declared, run and turned into marks and feedback."""

import contextlib
import difflib
import importlib
import importlib.util
import inspect
import io
import os
import pkgutil
import re
import sys
import traceback
import warnings
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from epiteach.lessons.own_data import OwnData

Judge = TypeVar("Judge", bound=Callable[..., str | None])
_DEFERRED, _WITHHELD = "Ready to hand in", "Not checked"


class Mistake(Exception):
    """Raised by a check to name what is wrong. `credit` is the share of the marks still earned."""

    def __init__(self, message: str, credit: float = 0.0) -> None:
        super().__init__(message)
        self.credit = credit


class Deferred(Exception):
    """Raised by a check that keeps its verdict for the hidden test."""


@dataclass(frozen=True, repr=False)
class Result:
    """What a check found. Jupyter shows it as feedback, and nbgrader reads its repr as marks."""

    verdict: str
    score: float
    points: float
    message: str

    @property
    def waits(self) -> bool:
        """Whether the marks are decided only in grading."""
        return self.verdict in (_DEFERRED, _WITHHELD)

    def __repr__(self) -> str:
        return repr(float(self.score))

    def _repr_markdown_(self) -> str:
        marks = "" if self.waits else f" ({self.score:g} of {self.points:g})"
        return f"**{self.verdict}**{marks}. {self.message}".strip()


@dataclass(frozen=True)
class Exercise:
    """A check with its marks."""

    id: str
    points: float
    judge: Callable[..., str | None]
    data: OwnData | None = None
    replaced_by: str | None = None

    @property
    def needs(self) -> list[str]:
        """The names that the check reads from the answers to earlier exercises."""
        return []

    @property
    def names(self) -> list[str]:
        """The names that the learner must define."""
        parameters = inspect.signature(self.judge).parameters
        return [name for name in parameters if name not in ("rng", "hidden")]

    def mark(self, namespace: Mapping[str, Any], hidden: bool = False) -> Result:
        """Judge the answers found in `namespace`. No answer, however broken, makes this raise."""
        result = self.assess(namespace, hidden)
        note = self.data.note(hidden) if self.data else ""
        return replace(result, message=f"{result.message} {note}".strip())

    def assess(self, namespace: Mapping[str, Any], hidden: bool) -> Result:
        """The result, before it says which data were used."""
        missing = [name for name in self.names if namespace.get(name, ...) is ...]
        wanted = " and ".join(f"`{name}`" for name in missing)
        advice = f"Fill in {wanted} above, run that cell, then this one."
        if missing == self.names:
            return self._result("Not attempted", 0, advice)
        # The parts that have been answered are judged, and may earn their share.
        result = self._judge({**namespace, **dict.fromkeys(missing, ...)}, hidden)
        if not missing or result.verdict == "Not attempted":
            return result
        answered = [namespace[name] for name in self.names if name not in missing]
        if not result.score and all(map(_is_stub, answered)):
            return self._result("Not attempted", 0, advice)
        message = "" if "ellipsis" in result.message.lower() else result.message
        return replace(result, verdict="Not finished", message=f"{message} {advice}".strip())

    def given(self, namespace: Mapping[str, Any], hidden: bool) -> dict[str, Any]:
        """All that the check may ask for by name."""
        rng = np.random.default_rng([zlib.crc32(self.id.encode()), hidden])
        return {**namespace, "rng": rng, "hidden": hidden}

    def _judge(self, namespace: Mapping[str, Any], hidden: bool) -> Result:
        try:
            given = self.given(namespace, hidden)
            arguments = {name: given[name] for name in inspect.signature(self.judge).parameters}
            # nbgrader gives no marks to a cell that warns, and a print in a loop floods the page.
            with (
                warnings.catch_warnings(action="ignore"),
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                praise = self.judge(**arguments)
        except NotImplementedError:
            advice = "Replace `raise NotImplementedError()` with your code, and run both cells."
            return self._result("Not attempted", 0, advice)
        except Deferred as note:
            return self._result(_DEFERRED, 0, str(note))
        except Mistake as mistake:
            verdict = "Partly right" if mistake.credit else "Not yet"
            return self._result(verdict, mistake.credit, str(mistake))
        except (Exception, SystemExit) as error:
            return self._result("Not yet", 0, _describe(error))
        return self._result("Correct", 1, praise or "")

    def _result(self, verdict: str, credit: float, message: str) -> Result:
        return Result(verdict, round(float(credit) * self.points, 2), self.points, message)


_EXERCISES: dict[str, Exercise] = {}
LATEST: dict[str, Result] = {}  # what each check last told the learner


def exercise(
    id: str, points: float = 1, *, data: OwnData | None = None, replaced_by: str | None = None
) -> Callable[[Judge], Judge]:
    """Declare the check of an exercise.

    The function's parameters are the names that the learner defines, plus `rng` for varied
    inputs and `hidden` to know whether it is grading. It raises `Mistake`, or returns (with a
    closing remark, if it likes) for full marks. `data` are handed out with the exercise.
    `replaced_by` is the id that has taken its place in the lesson.
    """

    def register(judge: Judge) -> Judge:
        declare(Exercise(id, points, judge, data, replaced_by))
        return judge

    return register


def declare(task: Exercise) -> None:
    """Make an exercise known by its id."""
    _EXERCISES[task.id] = task


def declared() -> list[Exercise]:
    """The exercises that have been declared so far, in that order."""
    return list(_EXERCISES.values())


def load(folder: str) -> None:
    """Declare the exercises of a notebook's folder, if that is what this module's name is."""
    if re.fullmatch(r"epiteach\.lessons\.\w+", folder) and (
        spec := importlib.util.find_spec(folder)
    ):
        files = {
            entry.name for entry in pkgutil.iter_modules(spec.submodule_search_locations or [])
        }
        for file in ("checks", "capstone_check"):
            if file in files:
                importlib.import_module(f"{folder}.{file}")


def look_up(id: str) -> Exercise | None:
    """The exercise with this id, if any. Imports the folder that the id's first part points to."""
    if id not in _EXERCISES:
        prefix = id.partition("-")[0].replace("capstone", "13")
        folder = f"lesson{prefix}" if prefix.isdigit() else re.sub(r"^p(?=\d)", "practical", prefix)
        load(f"epiteach.lessons.{folder}")
    return _EXERCISES.get(id)


def find(id: str) -> Exercise:
    """The exercise with this id, or an error that suggests another."""
    if not look_up(id):
        near = difflib.get_close_matches(id, _EXERCISES, n=1)
        advice = f" Did you mean {near[0]!r}?" if near else ""
        raise LookupError(f"There is no exercise called {id!r}.{advice}")
    return _EXERCISES[id]


def check(id: str, hidden: bool = False) -> Result:
    """Check your answer to an exercise.

    Parameters
    ----------
    id
        The exercise. Its answer is read from the names defined in the notebook.
    hidden
        Try the inputs that grading uses in place of the usual ones. On data that were handed
        out to you, only grading can do so.
    """
    task = find(id)
    # nbgrader sets this while it grades, and so does `epiteach grade`.
    grading = os.environ.get("NBGRADER_EXECUTION") == "autograde"
    if hidden and task.data and task.data.is_handed_out and not grading:
        advice = "On your own data, only grading runs the hidden test. Leave out `hidden=True`."
        return Result(_WITHHELD, 0, task.points, advice)
    result = task.mark(sys._getframe(1).f_globals, hidden)
    if not hidden:
        LATEST[id] = result
    return result


def withhold(data: OwnData, hidden: bool) -> None:
    """On handed-out data, keep the verdict for grading. Call it once the answer's form is right."""
    if data.withholds(hidden):
        raise Deferred("The form is right. This is marked after you hand it in.")


def mismatch(call: str, expected: Any, got: Any) -> str:
    """Feedback for when the mistake is not known: the input, what was expected and what came."""
    for figures in (4, 8, 17):
        wanted, found = _written(expected, figures), _written(got, figures)
        if wanted != found:
            break
    else:  # they differ among the entries that a long array leaves out, if at all
        wanted, found = _written(expected, 4), _written(got, 4)
        with contextlib.suppress(TypeError, ValueError):
            gaps = np.abs(np.asarray(expected, dtype=float) - np.asarray(got, dtype=float))
            if gaps.ndim and (place := np.unravel_index(gaps.argmax(), gaps.shape)):
                pair = (np.asarray(array, dtype=float)[place] for array in (expected, got))
                return mismatch(f"{call}[{', '.join(map(str, place))}]", *pair)
    return f"For `{call}` the check expected {wanted}, and got {found}."


def _written(value: Any, figures: int) -> str:
    try:
        array = np.asarray(value)
    except ValueError:  # parts of different lengths
        return f"({', '.join(_written(part, figures) for part in value)})"
    if array.dtype.kind not in "fiub":
        return f"`{value!r:.200}`"
    style: Any = {"float_kind": lambda x: f"{x:.{figures}g}", "int_kind": str}
    return " ".join(np.array2string(array, separator=", ", threshold=12, formatter=style).split())


def numbers(value: Any, what: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Turn a learner's value into an array of floats, or raise a Mistake that says why not."""
    if value is None:
        raise Mistake(f"{what} is `None`. Is a `return` missing?")
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise Mistake(f"{what} should be numeric, but is a `{type(value).__name__}`.") from None
    if shape is not None and array.shape != shape:
        wanted = f"have shape {shape}" if shape else "be a single number"
        raise Mistake(f"{what} should {wanted}, but has shape {array.shape}.")
    if np.isnan(array).any():
        raise Mistake(f"{what} holds NaN. Look for 0/0, or the logarithm of a negative number.")
    return array


def number(value: Any, what: str) -> float:
    """Turn a learner's value into one float, or raise a Mistake that says why not."""
    array = numbers(value, what)
    return float(numbers(array.squeeze(), what, shape=()))


def option(answer: Any, options: Collection[str], credit: float = 0.0) -> str:
    """The option that the learner chose, in lower case, or a Mistake if it is none of these."""
    chosen = str(answer).strip(" ().").lower()
    if chosen not in map(str.lower, options):
        listed = ", ".join(f'`"{each}"`' for each in sorted(options))
        raise Mistake(f"Answer with one of {listed}, in quotes.", credit)
    return chosen


def pick(answer: Any, right: str, feedback: Mapping[str, str], credit: float = 0.0) -> str:
    """Judge a multiple-choice answer: return the right option's feedback, or raise another's."""
    if answer is ...:
        raise Mistake("", credit)
    options = {each.lower(): text for each, text in feedback.items()}
    chosen = option(answer, feedback, credit)
    if chosen != right.lower():
        raise Mistake(options[chosen], credit)
    return options[chosen]


def _is_stub(answer: Any) -> bool:
    return inspect.isfunction(answer) and "NotImplementedError" in answer.__code__.co_names


def error_line(name: str, message: str) -> str:
    """An error on one line. Grading words Jupyter's errors so too, to compare them."""
    return f"{name}: {' '.join(message.split())[:200].replace('`', '')}"


def _describe(error: BaseException) -> str:
    """Say what went wrong, and on which of the learner's lines if it was on one."""
    what = f"`{error_line(type(error).__name__, str(error))}`"
    frames = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in frames if frame.f_globals.get("__name__") == "__main__"]
    if not own:
        return f"The check could not use your answer: {what}. Does it have the form asked for?"
    where = traceback.StackSummary.extract(own[-1:])[0]
    return f"Your code stopped with {what}" + (f" at `{where.line}`." if where.line else ".")
