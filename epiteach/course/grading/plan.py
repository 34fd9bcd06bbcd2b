"""Choose what to run: the master's set-up and checks, the answers, and what those depend on."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import editions, former_cells, notebooks
from epiteach.course.build import lesson_from
from epiteach.course.grading.collect import Cell
from epiteach.course.grading.failures import acts_unseen
from epiteach.course.grading.names import names_in
from epiteach.course.notebooks import CHECK_CALL, ends_exercise, grade_id, is_answer, is_setup
from epiteach.lessons import exercises

# Only the hidden call counts, so a visible one just before it is not run.
_VISIBLE = re.compile(r"""^check\((["'][\w-]+["'])\)\n(?=(#.*\n)*check\(\1, hidden=True)""", re.M)


@dataclass
class Task:
    """An exercise as its master states it."""

    id: str
    title: str
    check: NotebookNode
    answers: list[str]  # the ids of its answer cells
    names: set[str]  # what its check reads, but for the answers to earlier exercises
    needs: set[str] = field(default_factory=set)  # those answers
    worth: float | None = None  # its marks as it was handed out, if they are known
    caution: str = ""  # why a person should look at it if marks are lost

    @classmethod
    def of(cls, id: str, title: str, check: NotebookNode, answers: list[str]) -> "Task":
        """The task of this check cell."""
        task = cls(id, title, check, answers, set(names_in(check.source).used))
        if declared := exercises.look_up(id):  # a plain nbgrader test is not
            task.names.update(declared.names)
            task.needs.update(declared.needs)
        return task

    def editions(self) -> Iterator["Task"]:
        """This task, then each that it has replaced."""
        yield self
        for old in exercises.declared():
            if old.replaced_by == self.id:
                check = copy.deepcopy(self.check)
                check.source = check.source.replace(self.id, old.id)
                check.metadata.nbgrader.update(grade_id=old.id, points=old.points)
                answers = [id.replace(self.id, old.id) for id in self.answers]
                yield from Task.of(old.id, self.title, check, answers).editions()

    @property
    def points(self) -> float:
        return float(self.check.metadata.nbgrader.points) if self.worth is None else self.worth

    @property
    def out_of(self) -> float:
        """The score that its check gives a right answer."""
        declared = exercises.look_up(self.id)
        return float(declared.points if declared else self.check.metadata.nbgrader.points)

    @property
    def has_data(self) -> bool:
        """Whether its data differ for each student."""
        return bool((declared := exercises.look_up(self.id)) and declared.data)

    @property
    def by_hand(self) -> bool:
        return is_answer(self.check) or self.check.cell_type != "code"


class Lesson:
    """A master, with what is needed to recognise and restore a student's copy."""

    def __init__(self, path: Path) -> None:
        self.name, self.master = path.stem, notebooks.read(path)
        built = lesson_from(self.master)
        handed_out, self.listing = built.cells, built.metadata.epiteach.exercises
        self.editions = editions.of(path)
        self.given = {grade_id(cell) or cell.get("id"): cell.source for cell in handed_out}
        self.sources = {cell.source.strip() for cell in handed_out}
        self.setup = [cell.source for cell in handed_out if is_setup(cell)]
        self.former = former_cells.of(path)
        self.tasks: list[Task] = []
        title, answers = "", []
        for cell in self.master.cells:
            id = grade_id(cell) or ""
            if cell.cell_type == "markdown":
                headings = [line for line in cell.source.splitlines() if line.startswith("#")]
                named = [line.strip("# ") for line in headings if re.search("Exercise|Stage", line)]
                title = named[0] if named else title
            if is_answer(cell):
                answers.append(id)
            if ends_exercise(cell):
                self.tasks.append(Task.of(id, title or id, cell, answers))
                title, answers = "", []

    @property
    def answer_ids(self) -> set[str]:
        return {id for task in self.tasks for id in task.answers}

    def as_handed_out(self, cells: list[Cell]) -> "Lesson":
        """This lesson with the exercises that the cells hold, where those have been replaced."""
        labels, lesson = _labels(cells), copy.copy(self)
        lesson.tasks = [
            next((old for old in task.editions() if labels & {old.id, *old.answers}), task)
            for task in self.tasks
        ]
        return lesson

    def likeness(self, cells: list[Cell]) -> float:
        """How much of this lesson the cells hold. Anything above zero is recognisably it."""
        labels, tasks = _labels(cells), self.as_handed_out(cells).tasks
        exercise_ids = {id for task in tasks for id in (task.id, *task.answers)}
        sources = {cell.source.strip() for cell in cells}
        shared = len(sources & self.sources) / len(self.sources or [""])
        if labels & exercise_ids:
            return len(labels & exercise_ids) + shared
        shared = max(shared, len(labels & self.given.keys()) / len(self.given or [""]))
        return shared if shared > 0.3 else 0.0

    def is_own(self, cell: Cell) -> bool:
        """Whether the student wrote or changed this cell."""
        answer_id = cell.label if cell.label in self.answer_ids else ""
        if former_cells.digest(cell.source, answer_id) in self.former:
            return False
        return bool(cell.source.strip()) and cell.source.strip() not in self.sources

    def sets_up(self, source: str) -> bool:
        """Whether this is a set-up cell, of today's lesson or of an earlier edition."""
        if source.strip() in self.sources:
            return source in self.setup
        return self.former.get(former_cells.digest(source)) == "setup"


def checked(cell: Cell) -> str | None:
    """The exercise whose check this cell calls."""
    call = CHECK_CALL.search(cell.source)
    return call[1] if call else None


def _labels(cells: list[Cell]) -> set[str | None]:
    return {cell.label for cell in cells} | {checked(cell) for cell in cells}


@dataclass(eq=False)
class Step:
    """One cell to run: a student's, a set-up cell, or the check of `task`."""

    source: str
    trusted: bool = False
    own: bool = False  # the student wrote or changed it
    task: Task | None = None
    serves: set[str] = field(default_factory=set)  # the exercises that depend on it
    error: str = ""  # what was saved below the cell, if that is an error

    @property
    def is_setup(self) -> bool:
        return self.trusted and not self.task


def answer_cells(task: Task, lesson: Lesson, cells: list[Cell]) -> list[int]:
    """Where the answers to a task are. A blank copy of a cell gives way to one filled in."""
    found = []
    for id in task.answers:
        copies = [i for i, cell in enumerate(cells) if cell.label == id]
        found += [i for i in copies if lesson.is_own(cells[i])] or copies[:1]
    return sorted(found)


def plan(lesson: Lesson, cells: list[Cell]) -> list[Step]:
    """The steps that grade a submission, in the order of the student's own notebook."""
    return _plan(lesson, cells, {task.id for task in lesson.tasks}, everything=False)


def plan_again(lesson: Lesson, cells: list[Cell], ids: set[str]) -> list[Step]:
    """The steps that grade some exercises with all the student's own cells before their checks."""
    steps = _plan(lesson, cells, ids, everything=True)
    while steps and not steps[-1].task:
        steps.pop()
    return steps


def _plan(lesson: Lesson, cells: list[Cell], ids: set[str], everything: bool) -> list[Step]:
    steps: dict[tuple[int, int], Step] = {}
    sources = [cell.source if cell.is_code else "" for cell in cells]
    if not set(lesson.setup) <= set(sources):  # one was edited or deleted, or is new
        steps |= {(-1, n): Step(source, trusted=True) for n, source in enumerate(lesson.setup)}
    for i, source in enumerate(sources):
        if lesson.sets_up(source) and cells[i].label not in lesson.answer_ids:
            steps[i, 0] = Step(source, trusted=True)

    check_ids = {task.id for task in lesson.tasks if not task.by_hand}
    for i, cell in enumerate(cells):
        # A submitted check never runs, unless the student has put definitions in it.
        if cell.label in check_ids and not (lesson.is_own(cell) and names_in(cell.source).defined):
            sources[i] = ""
    own = [lesson.is_own(cell) for cell in cells]
    changing = [True] * len(cells) if everything else own  # whose `x.f()` may change x

    def step_at(i: int) -> Step:
        step = Step(sources[i], own=own[i] and bool(sources[i]), error=cells[i].error)
        return steps.setdefault((i, 0), step)

    for n, task in enumerate(lesson.tasks, start=1):
        if task.by_hand or task.id not in ids:
            continue
        answers = answer_cells(task, lesson, cells)
        checks = [i for i, cell in enumerate(cells) if task.id in (cell.label, checked(cell))]
        last = max(answers, default=0)
        end = next((i for i in checks if i >= last), last if answers else len(cells) - 1)
        # An answer may be in a cell of the student's own, but never in one of the lesson's.
        wanted = task.names if checked(Cell(task.check.source)) else set()
        overwritten = {name for i in answers for name in names_in(sources[i]).defined}
        roots = [
            i
            for i in range(end + 1)
            if own[i]
            and cells[i].label not in lesson.answer_ids
            and _changes(sources[i]) & {"*", *(wanted if i > last else wanted - overwritten)}
        ]
        needed = _needed(sources, changing, answers + roots, task.names - wanted | task.needs, end)
        if everything:
            others = [i for i in range(end + 1) if own[i] and sources[i] and i not in needed]
            for i in _needed(sources, changing, others, set(), end):
                step_at(i)
            needed |= _may_matter(sources, others, needed)
        for i in needed:
            step_at(i).serves.add(task.id)
        steps[end, n] = Step(
            _VISIBLE.sub("", task.check.source), trusted=True, task=task, serves={task.id}
        )
    return [steps[place] for place in sorted(steps)]


def _changes(source: str) -> set[str]:
    return names_in(source).defined | names_in(source).called_on


def _may_matter(sources: list[str], others: list[int], needed: set[int]) -> set[int]:
    """Which of the `others` could change an answer unseen, as by handing its list to a function."""
    found = [names_in(source) for source in sources]
    values = {name for names in found for name in names.defined - names.imported}
    shared = values & {name for i in needed for name in found[i].used | found[i].used_later}
    return {i for i in others if shared & found[i].used or acts_unseen(sources[i])}


def _needed(
    sources: list[str], changing: list[bool], roots: list[int], names: set[str], end: int
) -> set[int]:
    """The `roots`, and every cell that gives a value to a name that they or `names` lead to."""
    found = [names_in(source) for source in sources]
    needed: set[int] = set()
    waiting = list(roots)

    def want(name: str, before: int) -> None:
        for i in reversed(range(before)):
            if name in found[i].defined or (changing[i] and name in found[i].called_on):
                waiting.append(i)
                return

    for name in names:
        want(name, end + 1)
    while waiting:
        if (i := waiting.pop()) not in needed:
            needed.add(i)
            for name in found[i].used:
                want(name, i)
            for name in found[i].used_later:
                want(name, end + 1)
    return needed
