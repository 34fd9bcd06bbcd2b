"""Choose what to run: the master's set-up and checks, the answers, and what those depend on.

Nothing is run here. Which cells an answer depends on is read from the names that each cell
defines and uses. A cell is known by its position in the student's notebook.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from epiteach.course.grading.failures import may_define_unseen_names
from epiteach.course.grading.marking_scheme import Lesson, Task
from epiteach.course.grading.names import STAR_IMPORT, names_in
from epiteach.course.grading.submission import Cell, exercise_checked_by

# A master's check cell calls `check("03-accept")` and then `check("03-accept", hidden=True)`.
# Only the hidden call counts, so the visible one is removed to save time.
_VISIBLE_CHECK = re.compile(
    r"""
    ^check\( (["'][\w-]+["']) \)\n       # the visible call
    (?= (\#.*\n)*                        # if, after any comments,
        check\(\1,\ hidden=True )        # a hidden call for the same exercise follows
    """,
    re.MULTILINE | re.VERBOSE,
)


@dataclass(eq=False)
class Step:
    """One cell to run: a student's, a set-up cell, or the check of `task`."""

    source: str
    trusted: bool = False  # it is a set-up cell or a check, and so comes from a master
    own: bool = False  # the student wrote or changed it
    task: Task | None = None
    serves: set[str] = field(default_factory=set)  # the ids of the exercises that depend on it
    error: str = ""  # what was saved below the cell, if that is an error

    @property
    def is_setup(self) -> bool:
        return self.trusted and not self.task


def plan(lesson: Lesson, cells: list[Cell]) -> list[Step]:
    """The steps that grade a submission, in the order of the student's own notebook."""
    planner = _Planner(lesson, cells, all_own_cells=False)
    return planner.steps_for(lesson.tasks)


def plan_again(lesson: Lesson, cells: list[Cell], ids: set[str]) -> list[Step]:
    """The steps that grade some exercises, with all the student's own cells above their checks."""
    planner = _Planner(lesson, cells, all_own_cells=True)
    steps = planner.steps_for([task for task in lesson.tasks if task.id in ids])
    while steps and not steps[-1].task:  # nothing after the last check can change a mark
        steps.pop()
    return steps


class _Place(NamedTuple):
    """When a step runs. Steps are sorted by their places."""

    position: int  # of a cell in the student's notebook
    order: int = 0  # 0 for that cell itself, and 1, 2, ... for the checks that follow it


_BEFORE_THE_NOTEBOOK = -1  # the position of set-up cells that have to be restored


class _Planner:
    """Collects the steps for one submission.

    With `all_own_cells`, it takes every cell of the student's own above a check, whether or not
    the answer appears to need it.
    """

    def __init__(self, lesson: Lesson, cells: list[Cell], all_own_cells: bool) -> None:
        self._lesson = lesson
        self._cells = cells
        self._all_own_cells = all_own_cells
        self._is_own = [lesson.is_own(cell) for cell in cells]
        self._sources = _runnable_sources(lesson, cells)
        self._names = [names_in(source) for source in self._sources]
        self._steps: dict[_Place, Step] = {}

    def steps_for(self, tasks: list[Task]) -> list[Step]:
        """The steps that grade these exercises, in the order in which they are to run."""
        self._add_setup()
        for number, task in enumerate(tasks, start=1):
            if not task.by_hand:
                self._add_task(task, number)
        return [self._steps[place] for place in sorted(self._steps)]

    def _add_setup(self) -> None:
        """Add the notebook's set-up cells, and before them the master's if one is missing."""
        sources = [cell.source if cell.is_code else "" for cell in self._cells]

        # A set-up cell is missing if the student edited or deleted it, or if it is new.
        if any(source not in sources for source in self._lesson.setup):
            for order, source in enumerate(self._lesson.setup):
                self._steps[_Place(_BEFORE_THE_NOTEBOOK, order)] = Step(source, trusted=True)

        for i, source in enumerate(sources):
            if self._lesson.is_setup(source) and not self._is_answer_cell(i):
                self._steps[_Place(i)] = Step(source, trusted=True)

    def _add_task(self, task: Task, number: int) -> None:
        """Add the master's check of an exercise, and the cells that must run before it."""
        answers = self._lesson.answer_positions(task, self._cells)
        end = self._position_of_check(task, answers)

        # `check(...)` reads names that the student must define. They may be defined in any of
        # the student's own cells, but a cell of the lesson must never supply them. A plain
        # nbgrader test does not say which of its names are answers, so any cell may supply those.
        calls_check = exercise_checked_by(task.check.source) is not None
        answer_names = task.names if calls_check else set()
        other_names = (task.names - answer_names) | task.needs

        other_answers = self._answers_in_other_cells(answer_names, answers, end)
        needed = self._with_dependencies(answers + other_answers, other_names, end)
        if self._all_own_cells:
            needed |= self._add_other_own_cells(needed, end)
        for i in needed:
            self._add_cell(i).serves.add(task.id)

        hidden_check = _VISIBLE_CHECK.sub("", task.check.source)
        check = Step(hidden_check, trusted=True, task=task, serves={task.id})
        self._steps[_Place(end, number)] = check

    def _add_cell(self, i: int) -> Step:
        """Add a cell of the notebook unless it is there already, and return its step."""
        if _Place(i) not in self._steps:
            source = self._sources[i]
            own = self._is_own[i] and bool(source)
            self._steps[_Place(i)] = Step(source, own=own, error=self._cells[i].error)
        return self._steps[_Place(i)]

    def _is_answer_cell(self, i: int) -> bool:
        return self._cells[i].label in self._lesson.answer_ids

    def _position_of_check(self, task: Task, answers: list[int]) -> int:
        """The position of the last cell that may run before the master's check."""
        last_answer = max(answers, default=0)
        for i in task.check_positions(self._cells):
            if i >= last_answer:
                return i
        # The student has deleted the check, or has moved it above the answer.
        if answers:
            return last_answer
        return len(self._cells) - 1

    def _answers_in_other_cells(
        self, answer_names: set[str], answers: list[int], end: int
    ) -> list[int]:
        """The student's own cells, other than answer cells, that may set one of `answer_names`."""
        last_answer = max(answers, default=0)
        set_by_answer_cells = {name for i in answers for name in self._names[i].defined}
        found = []
        for i in range(end + 1):
            if not self._is_own[i] or self._is_answer_cell(i):
                continue
            changed = self._names[i].defined | self._names[i].called_on
            wanted = answer_names
            if i <= last_answer:  # an answer cell runs later, and overwrites what it defines
                wanted = answer_names - set_by_answer_cells
            if changed & wanted or STAR_IMPORT in changed:
                found.append(i)
        return found

    def _add_other_own_cells(self, needed: set[int], end: int) -> set[int]:
        """Add the own cells that do not appear to be needed, and return those that may be."""
        others = [
            i for i in range(end + 1) if self._is_own[i] and self._sources[i] and i not in needed
        ]
        for i in self._with_dependencies(others, names=set(), end=end):
            self._add_cell(i)

        # A cell can change a value without assigning to it, as `fill(draws)` changes a list.
        # So it may matter if it uses any variable that the needed cells use.
        variables: set[str] = set()
        for names in self._names:
            variables |= names.defined - names.imported
        used_by_needed: set[str] = set()
        for i in needed:
            used_by_needed |= self._names[i].used | self._names[i].used_later
        shared = variables & used_by_needed
        return {
            i
            for i in others
            if shared & self._names[i].used or may_define_unseen_names(self._sources[i])
        }

    def _with_dependencies(self, positions: list[int], names: set[str], end: int) -> set[int]:
        """These cells, the cells that set `names`, and all the cells that those depend on."""
        needed: set[int] = set()
        waiting = positions + self._cells_that_set(names, before=end + 1)
        while waiting:
            i = waiting.pop()
            if i in needed:
                continue
            needed.add(i)
            waiting += self._cells_that_set(self._names[i].used, before=i)
            # A function looks up global names when it is called, which may be in the check.
            waiting += self._cells_that_set(self._names[i].used_later, before=end + 1)
        return needed

    def _cells_that_set(self, names: set[str], before: int) -> list[int]:
        """For each name, the last cell above position `before` that defines or changes it."""
        found = []
        for name in names:
            for i in reversed(range(before)):
                if self._may_set(i, name):
                    found.append(i)
                    break
        return found

    def _may_set(self, i: int, name: str) -> bool:
        if name in self._names[i].defined:
            return True
        # A call such as `x.f()` may change x. The first plan assumes that the lesson's cells
        # do not, so that it can skip the demonstrations.
        calls_count = self._is_own[i] or self._all_own_cells
        return calls_count and name in self._names[i].called_on


def _runnable_sources(lesson: Lesson, cells: list[Cell]) -> list[str]:
    """The code of each cell, or an empty string for a cell that must not run."""
    check_ids = {task.id for task in lesson.tasks if not task.by_hand}
    sources = []
    for cell in cells:
        runs = cell.is_code
        if runs and cell.label in check_ids:
            # The master's check takes its place, but the student may have put definitions in it.
            runs = lesson.is_own(cell) and bool(names_in(cell.source).defined)
        sources.append(cell.source if runs else "")
    return sources
