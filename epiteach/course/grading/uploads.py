"""The marks and feedback pages of one assignment, in the files that Canvas and Moodle import."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from epiteach.course import notebooks, sheets
from epiteach.course.grading import pages
from epiteach.course.grading.grades import Grade, usual_maximum
from epiteach.course.grading.layouts import Origin
from epiteach.course.handout import safe_name
from epiteach.course.roster import Roster, Student

_Row = list[str | float | None]


@dataclass
class Uploads:
    """The files by name, and what the instructor should know before importing them."""

    files: dict[str, bytes] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


@dataclass
class _Result:
    """One student's result for the assignment, when none of it needs review."""

    student: Student
    origin: Origin
    grades: list[Grade]
    score: float
    max_score: float

    def scaled_to(self, max_score: float) -> float:
        """The same share of another maximum."""
        if not self.max_score:
            return self.score
        return round(self.score * max_score / self.max_score, 2)

    def origin_in(self, system: str) -> Origin:
        """What this system said about the student's file. It is empty if it came another way."""
        return self.origin if self.origin.system == system else Origin()


def lessons_assigned(sent: list[Grade]) -> list[str]:
    """What a hand-in is for: the commonest lesson, and any that at least half as many worked on."""
    lesson_files = [grade for grade in sent if grade.is_lesson]
    worked_on = [grade for grade in lesson_files if not grade.is_blank]
    if not worked_on:
        worked_on = lesson_files

    # A student counts once for a lesson, however many versions they sent.
    students_and_lessons = {(grade.student, grade.lesson) for grade in worked_on}
    n_students = Counter(lesson for _, lesson in students_and_lessons)
    most = max(n_students.values(), default=0)
    return sorted(lesson for lesson, n in n_students.items() if 2 * n >= most)


def make(
    sent: list[Grade], grades: list[Grade], roster: Roster | None, lessons: list[str]
) -> Uploads:
    """The files for one assignment. There are none unless it is for Canvas or Moodle.

    Parameters
    ----------
    sent
        Every file that was handed in for the assignment.
    grades
        The term's grades, with the manual marks in them.
    roster
        The class list, if there is one.
    lessons
        The names of the assignment's lessons. Its mark is their sum.
    """
    uploads = Uploads()
    systems = _systems_to_upload_to(sent, roster)
    if not lessons or not systems:
        return uploads

    maxima = {lesson: usual_maximum(grades, lesson) or 0 for lesson in lessons}
    max_score = sum(maxima.values())
    title = " + ".join(lessons)
    uploads.notices.append(f"The mark to upload is for {title}, out of {max_score:g}.")

    dropped = _not_on_roster(grades, roster, lessons)
    grades = [grade for grade in grades if grade.student not in dropped]
    if dropped:
        uploads.notices.append(f"Left out, as they are not on the roster: {', '.join(dropped)}.")

    results, under_review = _results(sent, grades, roster, maxima)
    if under_review:
        uploads.notices.append(f"Left out of the upload until reviewed: {', '.join(under_review)}.")
    accounted_for = {result.student.id for result in results} | {*under_review, *dropped}
    others = sorted({grade.student for grade in sent} - accounted_for)
    if others:
        uploads.notices.append(f"Left out, as they sent something else: {', '.join(others)}.")

    name = safe_name("+".join(_short_name(lesson) for lesson in lessons))
    if "canvas" in systems:
        _add_canvas_files(uploads, results, f"upload/canvas-{name}", title, max_score)
    if "moodle" in systems:
        _add_moodle_files(uploads, results, f"upload/moodle-{name}", max_score)
    return uploads


def _systems_to_upload_to(sent: list[Grade], roster: Roster | None) -> set[str]:
    systems = {grade.origin.system for grade in sent if grade.origin.system}
    # The instructor's own folders can go to Canvas too, if the roster is its gradebook.
    if not systems and roster and any(student.canvas_id for student in roster.students):
        return {"canvas"}
    return systems & {"canvas", "moodle"}


def _not_on_roster(grades: list[Grade], roster: Roster | None, lessons: list[str]) -> list[str]:
    """The ids of the students who have a mark for these lessons, but are not in the class."""
    if not roster or roster.is_blind:
        return []
    named = [grade for grade in grades if grade.lesson in lessons and not grade.origin.anonymous]
    return sorted({grade.student for grade in named if not roster.find(grade.student)})


def _short_name(lesson: str) -> str:
    """A lesson's number, such as "04b", or its whole name if it has no number."""
    return lesson.partition("_")[0] if lesson[0].isdigit() else lesson


def _results(
    sent: list[Grade], grades: list[Grade], roster: Roster | None, maxima: dict[str, float]
) -> tuple[list[_Result], list[str]]:
    """The results that can be uploaded, and the ids of the students who are under review.

    `maxima` has the usual maximum of each lesson of the assignment.
    """
    by_student: dict[str, list[Grade]] = defaultdict(list)
    for grade in grades:
        by_student[grade.student].append(grade)
    origins = _best_origins(sent, maxima)

    results = []
    under_review = []
    for id, all_their_grades in by_student.items():
        their_grades = [grade for grade in all_their_grades if grade.lesson in maxima]
        if any(grade.reasons for grade in their_grades):
            under_review.append(id)
            continue
        if not their_grades:
            continue

        on_roster = roster.find(id) if roster else None
        # Their notebook may be of an edition with another maximum than the usual one.
        their_maxima = maxima | {grade.lesson: grade.max_score or 0 for grade in their_grades}
        result = _Result(
            student=on_roster or Student(id, their_grades[0].name),
            origin=origins.get(id, Origin()),
            grades=their_grades,
            score=round(sum(grade.score or 0 for grade in their_grades), 2),
            max_score=sum(their_maxima.values()),
        )
        results.append(result)
    return results, under_review


def _best_origins(sent: list[Grade], maxima: dict[str, float]) -> dict[str, Origin]:
    """For each student, the origin of the file that their feedback is best sent back to."""
    without_attachment = [grade for grade in sent if not grade.origin.attachment]
    with_attachment = [grade for grade in sent if grade.origin.attachment]
    assigned = [grade for grade in sent if grade.origin.system and grade.lesson in maxima]
    worst_first = without_attachment + with_attachment + assigned  # a student's last file is kept
    return {grade.student: grade.origin for grade in worst_first}


def _add_canvas_files(
    uploads: Uploads, results: list[_Result], stem: str, title: str, max_score: float
) -> None:
    # An empty cell would clear a mark that Canvas has, so a student without a result has no row.
    rows: list[_Row] = [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", title],
        ["Points Possible", "", "", "", "", max_score],
    ]
    feedback = {}
    without_id = []
    for result in results:
        student = result.student
        origin = result.origin_in("canvas")
        if origin.attachment:  # Canvas finds the student by the ids at the start of the name
            feedback[f"{origin.prefix}feedback.html"] = pages.feedback(result.grades)

        canvas_id = origin.number or student.canvas_id
        if canvas_id:
            details = [student.row.get(key, "") for key in ("sisuserid", "sisloginid", "section")]
            score = result.scaled_to(max_score)  # the column has one maximum for everyone
            rows.append([student.name or origin.name, canvas_id, *details, score])
        elif not result.grades[0].origin.anonymous:
            without_id.append(student.id)

    if any(result.origin.anonymous for result in results):
        uploads.notices.append(
            "Canvas imports no marks while an assignment is anonymous. Type them into SpeedGrader."
        )
    else:
        uploads.files[f"{stem}.csv"] = sheets.table(rows)
    uploads.notices.append(
        f"Canvas does not scale the marks, so the assignment must be worth {max_score:g} points."
    )
    uploads.files[f"{stem}-feedback.zip"] = notebooks.zipped(feedback)
    if without_id:
        uploads.notices.append(f"Canvas's id is not known for: {', '.join(without_id)}.")


def _add_moodle_files(
    uploads: Uploads, results: list[_Result], stem: str, max_score: float
) -> None:
    # Each assignment numbers its participants afresh. So the roster's numbers are used only if
    # it is this assignment's worksheet.
    roster_is_the_worksheet = any(
        result.origin.number and result.origin.number == result.student.participant
        for result in results
    )
    moodle_maximum = _maximum_in_worksheet(results)
    max_score = moodle_maximum or max_score

    rows: list[_Row] = [
        ["Identifier", "Full name", "Grade", "Maximum Grade", "Last modified (grade)"]
    ]
    feedback = {}
    without_number = []
    with_zero = []
    for result in results:
        student = result.student
        origin = result.origin_in("moodle")
        number = student.participant if roster_is_the_worksheet else origin.number
        if not number:
            without_number.append(student.id)
            continue

        score = result.scaled_to(max_score)
        name = origin.name or student.name
        if score == 0:
            with_zero.append(f"{name} (Participant {number})")
        rows.append([f"Participant {number}", name, score, max_score, origin.modified or "-"])

        # Moodle splits a folder's name at its underscores, so the student's name may hold none.
        folder = f"{safe_name(name).replace('_', ' ')}_{number}_assignsubmission_file_"
        feedback[f"{folder}/feedback.html"] = pages.feedback(result.grades)

    uploads.files[f"{stem}.csv"] = sheets.table(rows)
    uploads.files[f"{stem}-feedback.zip"] = notebooks.zipped(feedback)
    if moodle_maximum:
        uploads.notices.append(
            f"The marks for Moodle are scaled to the worksheet's maximum of {moodle_maximum:g}."
        )
    else:
        uploads.notices.append(
            "The marks for Moodle are not scaled. Set the assignment's maximum grade to "
            f"{max_score:g}, or give its grading worksheet as --roster."
        )
    if with_zero:
        # Its importer turns the cell into a number, and newer versions then take 0 for no grade.
        # So no way of writing 0 gets through, and any other number would be a false mark.
        uploads.notices.append(
            "Moodle may skip a grade of 0 without saying so. After the upload, check these "
            f"students, and type in their 0 if it is missing: {', '.join(with_zero)}."
        )
    if without_number:
        uploads.notices.append(f"Moodle's number is not known for: {', '.join(without_number)}.")


def _maximum_in_worksheet(results: list[_Result]) -> float | None:
    """The assignment's maximum grade in Moodle, if its worksheet was given and has a number."""
    for result in results:
        try:
            maximum = sheets.number(result.origin.maximum)
        except ValueError:  # the grade is not numeric
            continue
        if maximum:
            return maximum
    return None
