"""Write the gradebook, the scores by exercise, the totals and each student's feedback page."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from epiteach.course import sheets
from epiteach.course.grading import pages
from epiteach.course.grading.folder import Folder
from epiteach.course.grading.grades import Grade, due
from epiteach.course.handout import safe_name
from epiteach.course.roster import Roster


def write(grades: list[Grade], out: Path) -> None:
    """Write gradebook.csv, exercises.csv and feedback/STUDENT.html, for these grades alone."""
    folder = Folder(out)
    for name, content in files(grades):
        folder.write(name, content)
    folder.finish(tidy=False)


def files(grades: list[Grade], roster: Roster | None = None) -> Iterator[tuple[str, bytes]]:
    """The name and content of each table and page. A roster adds names and totals.csv."""
    book: list[list] = [
        ["student", "lesson", "score", "max_score", "status", "reason", "name", "late"]
    ]
    exercises: list[list] = [
        ["student", "lesson", "exercise", "score", "max_score", "reason", "name"]
    ]
    by_student: dict[str, list[Grade]] = defaultdict(list)
    for g in grades:
        by_student[g.student].append(g)
        late, reasons = "late" if g.origin.late else "", " ".join(g.reasons)
        book.append([g.student, g.lesson, g.score, g.max_score, g.status, reasons, g.name, late])
        for m in g.marks:
            doubts = " ".join(m.doubts)
            exercises.append([g.student, g.lesson, m.exercise, m.score, m.points, doubts, g.name])
    width = None if roster else 6
    yield "gradebook.csv", sheets.table([row[:width] for row in book])
    yield "exercises.csv", sheets.table([row[:width] for row in exercises])
    if roster:
        yield "totals.csv", sheets.table(_totals(by_student, roster, due(grades)))

    taken: set[str] = set()
    for student, own in by_student.items():
        name = safe_name(student)
        while name.casefold() in taken:  # some file systems cannot tell Ann from ann
            name += "_"
        taken.add(name.casefold())
        yield f"feedback/{name}.html", pages.feedback(own)


def _totals(
    by_student: dict[str, list[Grade]], roster: Roster, lessons: dict[str, float]
) -> list[list]:
    """A row for everyone on the roster, then for anyone else who handed something in."""
    listed = {student.id: student.name for student in roster.students}
    names = listed | {student: own[0].name for student, own in by_student.items()}
    # Who is missing from anonymous work cannot be told, and would give the others away.
    unlisted = [grade for id, own in by_student.items() if id not in listed for grade in own]
    hidden = {grade.lesson for grade in unlisted if grade.origin.anonymous}
    rows: list[list] = [
        ["student", "name", "score", "max_score", "status", "absent", "late", *lessons]
    ]
    for student, name in names.items():
        own = by_student.get(student, [])
        marked = {grade.lesson: grade for grade in own if grade.lesson in lessons}
        anonymous = any(grade.origin.anonymous for grade in own)
        missing = [] if anonymous else [lesson for lesson in lessons if lesson not in marked]
        absent = [lesson for lesson in missing if lesson not in hidden]
        score = round(sum(grade.score or 0 for grade in marked.values()), 2)
        most = sum(g.max_score or 0 for g in marked.values()) + sum(lessons[n] for n in absent)
        if any(grade.reasons for grade in own):
            status = "needs review"
        elif len(absent) < len(missing):
            status = "awaits anonymous marks"
        elif student not in listed and not anonymous:
            status = "not on the roster"
        else:
            status = "graded" if own else "absent"
        late = " ".join(grade.lesson for grade in marked.values() if grade.origin.late)
        total = [score, most] if marked or absent else [None, None]
        scores = [marked[lesson].score if lesson in marked else None for lesson in lessons]
        rows.append([student, name, *total, status, " ".join(absent), late, *scores])
    return rows
