"""Find students whose answers to a practical are the same, apart from comments, layout and names.

Answers are compared by their *shapes*. The shape of a statement is its text with every variable
renamed to `_`, so `total = np.sum(x)` has the shape `_ = _.sum(_)`.
"""

import ast
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from epiteach.course.grading.grades import Grade
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.grading.names import statements
from epiteach.course.notebooks import grade_id

MIN_SHARE = 0.8  # of all that two students wrote, which they must have in common
# They must also share this many nodes of syntax. A choice of a letter and a day has fewer, and so
# has one short formula.
_MIN_SHARED_SIZE = 12

Shapes = dict[str, int]  # the size of each shape, in nodes of syntax


@dataclass
class Group:
    """Students with the same answers. `public` says that those are the model answers."""

    students: list[Grade]
    public: bool


def groups(lesson: Lesson, grades: list[Grade]) -> list[Group]:
    """The groups among these grades for one lesson. Only exercises on own data are compared."""
    tasks = [task for task in lesson.tasks if task.has_data]
    exercise_ids = {task.id for task in tasks}
    answer_ids = {answer_id for task in tasks for answer_id in task.answers}

    # Everyone has the code that was in the answer cells when they were handed out.
    given = _shapes(lesson.given.get(answer_id, "") for answer_id in answer_ids)
    model_answers = [cell.source for cell in lesson.master.cells if grade_id(cell) in answer_ids]
    model = _without(_shapes(model_answers), given)
    written = []
    for grade in grades:
        answers = [mark.answer for mark in grade.marks if mark.exercise in exercise_ids]
        written.append(_without(_shapes(answers), given))

    found = []
    for members in _linked_groups(grades, written):
        public = all(_are_alike(written[i], model) for i in members)
        found.append(Group([grades[i] for i in members], public))
    return found


def _linked_groups(grades: list[Grade], written: list[Shapes]) -> list[tuple[int, ...]]:
    """The indices in each group. If A is like B and B is like C, all three are in one group."""
    group_of = {i: {i} for i in range(len(grades))}
    for i, j in itertools.combinations(range(len(grades)), 2):
        # An anonymous notebook would be identified by its likeness to the student's named one.
        if grades[i].origin.anonymous != grades[j].origin.anonymous:
            continue
        if j not in group_of[i] and _are_alike(written[i], written[j]):
            merged = group_of[i] | group_of[j]
            for member in merged:
                group_of[member] = merged
    distinct = {tuple(sorted(group)) for group in group_of.values() if len(group) > 1}
    return sorted(distinct)


def _are_alike(one: Shapes, other: Shapes) -> bool:
    """Compare two sets of shapes by their Jaccard index, with each shape weighted by its size."""
    size_in_both = sum(one[shape] for shape in one.keys() & other.keys())
    size_in_either = sum(one.values()) + sum(other.values()) - size_in_both
    return size_in_both >= _MIN_SHARED_SIZE and size_in_both >= MIN_SHARE * size_in_either


def _without(shapes: Shapes, unwanted: Shapes) -> Shapes:
    return {shape: size for shape, size in shapes.items() if shape not in unwanted}


def _shapes(sources: Iterable[str]) -> Shapes:
    """The shapes of the simple statements in these cells, even inside functions and loops."""
    shapes = {}
    for source in sources:
        for statement in statements(source):
            for node in ast.walk(statement):
                if _is_compared(node):
                    _rename_variables(node)
                    shapes[ast.unparse(node)] = _size(node)
    return shapes


def _is_compared(node: ast.AST) -> bool:
    if not isinstance(node, ast.Assign | ast.AugAssign | ast.Return | ast.Expr):
        return False
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):  # a docstring or `...`
        return False
    return "take(" not in ast.unparse(node)  # everyone takes a stage's result with the same line


def _rename_variables(node: ast.AST) -> None:
    for part in ast.walk(node):
        if isinstance(part, ast.Name):
            part.id = "_"


def _size(node: ast.AST) -> int:
    """The number of nodes, apart from those that only say whether a name is read or assigned."""
    return sum(1 for part in ast.walk(node) if not isinstance(part, ast.expr_context))
