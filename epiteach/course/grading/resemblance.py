"""Find students whose answers to a practical are the same, but for comments, layout and names."""

import ast
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from epiteach.course.grading.grades import Grade
from epiteach.course.grading.names import statements
from epiteach.course.grading.plan import Lesson
from epiteach.course.notebooks import grade_id

SHARE = 0.8  # of all that two students wrote, which they must have in common
_LEAST = 12  # nodes of syntax. A letter and a day, or one short formula, are fewer

Shapes = dict[str, int]  # statements with their names blanked, and the size of each


@dataclass
class Group:
    """Students with the same answers. `public` says that those are the model answer."""

    students: list[Grade]
    public: bool


def groups(lesson: Lesson, grades: list[Grade]) -> list[Group]:
    """The groups among these grades for one lesson, by its exercises on a student's own data."""
    tasks = [task for task in lesson.tasks if task.has_data]
    ids, answers = {task.id for task in tasks}, {id for task in tasks for id in task.answers}
    given = _shapes(lesson.given.get(id, "") for id in answers)

    def written(sources: Iterable[str]) -> Shapes:
        return {shape: size for shape, size in _shapes(sources).items() if shape not in given}

    model = written(cell.source for cell in lesson.master.cells if grade_id(cell) in answers)
    shapes = [written(m.answer for m in grade.marks if m.exercise in ids) for grade in grades]
    joined = {i: {i} for i in range(len(grades))}
    for i, j in itertools.combinations(range(len(grades)), 2):
        # An anonymous copy would be named by its likeness to the student's own named one.
        alike = grades[i].origin.anonymous == grades[j].origin.anonymous
        if alike and j not in joined[i] and _same(shapes[i], shapes[j]):
            both = joined[i] | joined[j]
            joined |= dict.fromkeys(both, both)
    found = sorted({tuple(sorted(group)) for group in joined.values() if len(group) > 1})
    return [
        Group([grades[i] for i in group], all(_same(shapes[i], model) for i in group))
        for group in found
    ]


def _same(one: Shapes, other: Shapes) -> bool:
    shared = sum(one[shape] for shape in one.keys() & other.keys())
    return shared >= _LEAST and shared >= SHARE * (sum(one.values()) + sum(other.values()) - shared)


def _shapes(sources: Iterable[str]) -> Shapes:
    found = {}
    for source in sources:
        for node in (node for top in statements(source) for node in ast.walk(top)):
            simple = isinstance(node, ast.Assign | ast.AugAssign | ast.Return | ast.Expr)
            remark = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
            if simple and not remark and "take(" not in ast.unparse(node):
                parts = [part for part in ast.walk(node) if not isinstance(part, ast.expr_context)]
                for part in parts:
                    if isinstance(part, ast.Name):
                        part.id = "_"
                found[ast.unparse(node)] = len(parts)
    return found
