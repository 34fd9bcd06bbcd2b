"""Simulate a student's own data again for grading, because their copy could have been edited.

The data were made from the id that the lesson was handed out to. That id is in the notebook's
stamp. If an editor has removed the stamp, the id must come from who the sender is.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from epiteach.course import handout
from epiteach.course.grading import owners
from epiteach.course.grading.grades import Grade
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.roster import Roster, Student, id_key

_OWN_DATA = "This used your own data."  # as `OwnData.note` writes it in a check's feedback


@dataclass
class OwnFiles:
    """The data files for one notebook, by name. With none, its checks use a practice set."""

    files: dict[str, bytes] = field(default_factory=dict)
    doubt: str = ""
    assumed_id: str = ""  # the id that they were made from, if the notebook does not state it

    def add_doubts(self, grade: Grade) -> None:
        """Say in a notebook's finished grade whatever is uncertain about its data."""
        if self.doubt:
            grade.doubts.append(self.doubt)

        # Full marks prove that these are the data that the student had.
        if not self.assumed_id or grade.score == grade.max_score:
            return
        grade.doubts.append(
            "The notebook does not say whom it was handed out to. It was marked on the data for "
            f"the id {self.assumed_id}, but may fit another id's or a practice set."
        )
        for mark in grade.marks:
            note = f"This used the data for the id `{self.assumed_id}`."
            mark.feedback = mark.feedback.replace(_OWN_DATA, note)


class DataMaker:
    """Makes the data files for the notebooks of one run.

    Parameters
    ----------
    new
        The grade of each file of this run. They need not be marked yet.
    earlier
        The versions of earlier runs.
    roster
        The class list, if there is one.
    secret
        The secret that the lessons were handed out with, if any.
    """

    def __init__(
        self, new: list[Grade], earlier: Sequence[Grade], roster: Roster | None, secret: str | None
    ) -> None:
        self._roster = roster
        self._secret = secret

        identified = owners.identify([*earlier, *new], roster)
        self._student_of = {grade.sender: grade.student for grade in identified[len(earlier) :]}

        # The id in each student's other notebooks, unless those are a classmate's.
        self._stamped_ids: dict[str, str] = {}
        for grade in identified:
            stamped_id = grade.stamp.get("student", "")
            if stamped_id and id_key(stamped_id) in self._student(grade.student).ids:
                self._stamped_ids[grade.student] = stamped_id

    def files_for(self, grade: Grade, lesson: Lesson) -> OwnFiles:
        """The data that this notebook's student was given."""
        data_sets = handout.own_data_sets([lesson.master])
        id = grade.stamp.get("student")
        if not data_sets or (id is None and not self._secret):
            return OwnFiles()  # if nothing was handed out, everyone has a practice set

        if not self._secret or (id and handout.seal(id, self._secret) != grade.stamp.get("seal")):
            return OwnFiles(
                doubt="The student's own data cannot be made without the secret that they were "
                "handed out with. Give that with --secret-file."
            )

        own = OwnFiles()
        if not id:
            id = own.assumed_id = self._likeliest_id(grade)
        if not id:
            return OwnFiles(
                doubt="The notebook does not say whom it was handed out to, and its sender's id "
                "is not known. So it was marked on a practice set. Grade it again with a roster "
                "that names the sender."
            )
        for name, data in data_sets.items():
            own.files[name] = data.simulate(id, self._secret).to_csv().encode()
        return own

    def _student(self, id: str) -> Student:
        on_roster = self._roster.find(id) if self._roster else None
        return on_roster or Student(id)

    def _likeliest_id(self, grade: Grade) -> str:
        """The id that a notebook without a stamp was handed out to, or "" if that is unknown."""
        if grade.origin.anonymous:
            return ""
        id = self._student_of[grade.sender]
        if id in self._stamped_ids:
            return self._stamped_ids[id]

        student = self._roster.find(id) if self._roster else None
        if student:
            return student.row.get(self._column_of_ids()) or student.id

        # A folder is usually named by the student's id, and Blackboard's names are usernames.
        may_be_an_id = grade.origin.system in ("", "blackboard") and not self._roster
        return id if may_be_an_id else ""

    def _column_of_ids(self) -> str:
        """The roster's column that has the ids in the classmates' notebooks.

        The lessons may have been handed out by student number, and be graded by Canvas's id.
        """
        n_matches: Counter[str] = Counter()
        for id, stamped_id in self._stamped_ids.items():
            for column, cell in self._student(id).row.items():
                if cell == stamped_id:
                    n_matches[column] += 1
        return max(n_matches, key=lambda column: n_matches[column], default="")
