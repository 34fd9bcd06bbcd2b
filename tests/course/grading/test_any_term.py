"""Whatever happens in a term, both rules hold and all the results agree.

Hypothesis plays the class and the instructor. `Term` keeps its own notes of what was sent and what
was typed. After each run it compares those notes with the files that the instructor would open.
"""

import io
import itertools
import re
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from epiteach.course.cli import main
from epiteach.course.grading import batch, given_for, uploads
from epiteach.course.grading.grades import Grade

NAMES = {"101": "Ada Example", "102": "Bo Sample", "103": "Cy Third"}
LESSONS = ("20_growth", "21_decline")
TREND = {"20_growth": "own-trend", "21_decline": "two-trend"}  # an exercise that is worth 1 of 3
REPORT, REPORT_POINTS = "report", 10

# What each kind of notebook earns in all, and for the trend.
EARNS = {3: (3, 1), 2: (2, 1), 1: (1, 0), "doubt": (1, 1), "blank": (0, 0)}
UNMARKABLE = ["other lesson", "export", "damaged", "no lesson"]

students = st.sampled_from(list(NAMES))
rosters = st.sets(students, min_size=2)
lessons = st.sampled_from(LESSONS)
parts = st.sampled_from(["lesson", "trend", REPORT])
shares = st.sampled_from([0, 0.5, 1])  # of the marks that a part is worth


@dataclass(frozen=True)
class Parcel:
    """What one student uploads at one time."""

    kind: int | str
    is_late: bool
    is_zipped: bool
    has_notes: bool  # a second file comes beside the work


parcels = st.builds(
    Parcel,
    kind=st.sampled_from([*EARNS, *UNMARKABLE, "same again"]),
    is_late=st.booleans(),
    is_zipped=st.booleans(),
    has_notes=st.booleans(),
)
hand_ins = st.dictionaries(students, parcels, min_size=1)


@dataclass
class Sent:
    """A file that a student has sent."""

    student: str
    lesson: str  # that was due
    name: str
    kind: int | str
    content: str
    run: int  # how many runs came before it
    is_work: bool  # it is new, and whoever marks the lesson must look at it


@dataclass
class Typed:
    """A score that the instructor has typed."""

    student: str
    lesson: str
    exercise: str
    score: float
    seen: set[str]  # the names of all the files that had been sent by then
    why: str  # the question that it answers, if any
    run: int  # how many runs came before it

    def overrules(self, other):
        gives_the_total = "overlap" in self.why and other.exercise != REPORT
        gives_it_again = "score again" in self.why and other.exercise == self.exercise
        return self.run > other.run and (gives_the_total or gives_it_again)


class Term(RuleBasedStateMachine):
    def __init__(self, desk):
        super().__init__()
        self.desk = desk
        self.numbers = itertools.count(1)
        self.runs = 0
        self.sent = []
        self.typed = {}  # by the note in the row's comment
        self.set_aside = set()
        self.ever_on_roster = set()
        self.downloads = {lesson: {} for lesson in LESSONS}  # each student's latest upload
        self.options = []
        for path in Path("marks").glob("*"):
            if path.is_file():
                path.unlink()
            elif path.name != ".progress":
                shutil.rmtree(path)

    # What the class does

    @initialize(on_roster=rosters, hand_in=hand_ins)
    def start(self, on_roster, hand_in):
        self.write_roster(on_roster)
        self.hand_in(LESSONS[0], hand_in, with_earlier_uploads=False, names_the_lesson=True)

    @rule(
        lesson=lessons,
        hand_in=hand_ins,
        with_earlier_uploads=st.booleans(),
        names_the_lesson=st.booleans(),
    )
    def hand_in(self, lesson, hand_in, with_earlier_uploads, names_the_lesson):
        uploads = {id: self.upload(id, lesson, parcel) for id, parcel in hand_in.items()}
        self.downloads[lesson] |= uploads
        if with_earlier_uploads:
            uploads = self.downloads[lesson]
        with zipfile.ZipFile("in.zip", "w") as download:
            for files in uploads.values():
                for name, content in files.items():
                    download.writestr(name, content)

        # The lesson need not be named if the files leave no doubt about it.
        kinds = {file.kind for file in self.sent if file.lesson == lesson}
        is_plain = "other lesson" not in kinds and any(p.kind in EARNS for p in hand_in.values())
        self.options = [] if is_plain and not names_the_lesson else ["--lessons", lesson[:2]]
        self.grade()

    def upload(self, student, lesson, parcel):
        """The files of one upload, by the names that Canvas gives them."""
        kind, name, content, is_new = self.make_file(student, lesson, parcel.kind)
        late = "LATE_" if parcel.is_late else ""
        start = f"{canvas_name(student)}_{late}{student}"

        outer_name = f"{start}_{next(self.numbers)}_{'work.zip' if parcel.is_zipped else name}"
        files = {outer_name: zipped(name, content) if parcel.is_zipped else content}
        full_name = f"{outer_name}/{name}" if parcel.is_zipped else outer_name
        self.sent.append(Sent(student, lesson, full_name, kind, content, self.runs, is_new))

        if parcel.has_notes:
            name = f"{start}_{next(self.numbers)}_notes.pdf"
            files[name] = name
            is_beside_notebook = kind in EARNS and kind != "blank"
            notes = Sent(student, lesson, name, "notes", name, self.runs, not is_beside_notebook)
            self.sent.append(notes)
        return files

    def make_file(self, student, lesson, kind):
        """The kind, name and content of a file, and whether it is new work."""
        remark = f"  # version {next(self.numbers)}"
        notebooks = self.notebooks(student, lesson)
        if kind == "same again" and notebooks:
            return notebooks[-1].kind, "again.ipynb", notebooks[-1].content, False
        if kind in ("same again", "blank"):
            return "blank", "work.ipynb", self.desk.notebook(0, None, lesson), False
        if kind == "export":
            return kind, "work.py", remark, True
        if kind == "no lesson":
            content = f'{{"cells": [{{"cell_type": "code", "source": "1{remark}"}}]}}'
        elif kind == "damaged":
            content = self.desk.notebook(3, None, lesson, remark)[:-200]
        elif kind == "other lesson":
            (other,) = set(LESSONS) - {lesson}
            content = self.desk.notebook(3, None, other, remark)
        else:
            content = self.desk.notebook(kind, None, lesson, remark)
        return kind, "work.ipynb", content, True

    # What the instructor does

    @rule(student=students, lesson=lessons, part=parts, share=shares, runs_at_once=st.booleans())
    def type_a_score(self, student, lesson, part, share, runs_at_once):
        is_known = student in self.on_roster or any(file.student == student for file in self.sent)
        if not is_known or (part == "trend" and not self.notebooks(student, lesson)):
            return
        exercise, points = {
            "lesson": ("", 3),
            "trend": (TREND[lesson], 1),
            REPORT: (REPORT, REPORT_POINTS),
        }[part]
        note = self.note(student, lesson, exercise, share * points)
        id = self.listed_as(student)
        self.desk.enter(f"{id},,{lesson},{exercise},{share * points:g},{note},{points}")
        if runs_at_once:
            self.grade()

    @rule(student=students, lesson=lessons, part=parts, share=shares, parcel=parcels)
    def type_a_score_and_get_more_work(self, student, lesson, part, share, parcel):
        """This is where marks are most easily lost, so it is not left to chance."""
        self.type_a_score(student, lesson, part, share, runs_at_once=False)
        self.hand_in(lesson, {student: parcel}, with_earlier_uploads=True, names_the_lesson=True)

    @precondition(lambda self: self.desk.questions())
    @rule(which=st.integers(0, 9), share=shares, ignores=st.booleans())
    def answer_a_question(self, which, share, ignores):
        questions = self.desk.questions()
        self.answer(questions[which % len(questions)], share, ignores)
        self.grade()

    @rule(share=shares)
    def answer_all_the_questions(self, share):
        """Reviewing comes to an end. One round of answers may raise a question on an overlap."""
        self.grade()
        for _ in range(2):
            for question in self.desk.questions():
                self.answer(question, share, ignores=True)
            self.grade()
        for key, row in self.gradebook().items():
            assert row["status"] == "graded" or self.has_two_scores_for_one_part(*key)

    def answer(self, question, share, ignores):
        if '"ignore"' in question["why"] and (ignores or question["lesson"] not in LESSONS):
            self.set_aside.add(question["file"])
            self.desk.answer(question, score="ignore")
        else:
            score = share * float(question["max_score"])
            about = id_in(question["student"]), question["lesson"], question["exercise"]
            note = self.note(*about, score, why=question["why"])
            self.desk.answer(question, score=f"{score:g}", comment=note)

    @precondition(lambda self: self.typed)
    @rule(which=st.integers(0, 9))
    def delete_a_score(self, which):
        note = list(self.typed)[which % len(self.typed)]
        del self.typed[note]
        rows = self.desk.rows("manual.csv")
        self.desk.save([row for row in rows if row["comment"] != note], list(rows[0]))
        self.grade()

    @rule(on_roster=rosters)
    def change_the_roster(self, on_roster):
        """Anyone may join the class, and anyone who has sent something may leave it."""
        yet_to_send = self.on_roster - {file.student for file in self.sent}
        self.write_roster(on_roster | yet_to_send)
        self.grade()

    @rule()
    def run_twice(self):
        self.grade()
        first = self.results()
        self.grade()
        assert self.results() == first

    def note(self, student, lesson, exercise, score, why=""):
        """Keep a note of a score. Returns the comment by which its row is known."""
        note = f"note {next(self.numbers)}."
        seen = {file.name for file in self.sent}
        self.typed[note] = Typed(student, lesson, exercise, score, seen, why, self.runs)
        self.is_up_to_date = False
        return note

    def write_roster(self, ids):
        self.on_roster = ids
        self.ever_on_roster |= ids
        rows = [f"{NAMES[id]},{id},A\n" for id in sorted(ids)]
        Path("roster.csv").write_text("Student,ID,Section\n" + "".join(rows))

    def grade(self):
        their_rows = self.their_rows()
        command = ["grade", "in.zip", "--out", "marks", "--source", "source"]
        status = main([*command, "--roster", "roster.csv", *self.options])
        self.runs += 1
        self.is_up_to_date = True

        assert self.their_rows() == their_rows
        rows = itertools.product(NAMES, LESSONS)
        assert status == int(any(self.has_two_scores_for_one_part(*row) for row in rows))

    def their_rows(self):
        if not Path("marks/manual.csv").exists():
            return []
        return [row for row in self.desk.rows("manual.csv") if row["score"]]

    def results(self):
        paths = [*Path("marks").rglob("*.csv"), *Path("marks/feedback").glob("*")]
        return {path: path.read_bytes() for path in paths}

    # What the notes imply

    def listed_as(self, student):
        return student if student in self.ever_on_roster else f"{canvas_name(student)}_{student}"

    def files(self, student, lesson):
        return [file for file in self.sent if (file.student, file.lesson) == (student, lesson)]

    def notebooks(self, student, lesson):
        return [file for file in self.files(student, lesson) if file.kind in EARNS]

    def is_replaced(self, file):
        """Whether a file could not be marked, and a notebook with answers came after it."""
        later = [each for each in self.notebooks(file.student, file.lesson) if each.run > file.run]
        return file.kind not in EARNS and any(each.kind != "blank" for each in later)

    def scores(self, student, lesson):
        """The scores that are for the student's present work, and those that are outdated."""
        files = [file for file in self.files(student, lesson) if not self.is_replaced(file)]
        work = {file.name for file in files if file.is_work} - self.set_aside
        theirs = [
            row for row in self.typed.values() if (row.student, row.lesson) == (student, lesson)
        ]
        theirs = [row for row in theirs if not any(other.overrules(row) for other in theirs)]
        current = [row for row in theirs if work <= row.seen]
        return current, [row for row in theirs if row not in current]

    def has_two_scores_for_one_part(self, student, lesson):
        current, _ = self.scores(student, lesson)
        parts = {row.exercise for row in current}
        return len({(row.exercise, row.score) for row in current}) > len(parts)

    def possible_scores(self, student, lesson):
        """The scores that the row may have if it is `graded`. With none, it must need review."""
        current, outdated = self.scores(student, lesson)
        given = {row.exercise: row.score for row in current}
        for row in outdated:
            is_given_again = row.exercise in given or ("" in given and row.exercise != REPORT)
            if not is_given_again:
                return set()
        if self.has_two_scores_for_one_part(student, lesson):
            return set()

        earned = [EARNS[file.kind] for file in self.notebooks(student, lesson)] or [(0, 0)]
        best = max(total for total, _ in earned)
        own_scores = set()
        for total, trend in earned:
            if total == best:
                doubling = total - trend
                by_exercise = given.get(TREND[lesson].replace("trend", "doubling"), doubling)
                own_scores.add(by_exercise + given.get(TREND[lesson], trend))
        if "" in given:
            overlaps = bool(given.keys() - {"", REPORT})
            own_scores = own_scores & {given[""]} if overlaps else {given[""]}
        return {score + given.get(REPORT, 0) for score in own_scores}

    def gradebook(self):
        return {(id_in(row["student"]), row["lesson"]): row for row in self.desk.rows()}

    # What must always hold

    @precondition(lambda self: self.is_up_to_date)
    @invariant()
    def every_file_is_a_mark_or_a_row_to_review(self):
        listed = self.desk.rows("files.csv")
        assert sorted(row["file"] for row in listed) == sorted(file.name for file in self.sent)
        outcomes = {row["file"]: row for row in listed}
        for file in self.sent:
            self.check_outcome(file, outcomes[file.name])

    def check_outcome(self, file, listed):
        outcome = listed["outcome"]
        if file.kind in EARNS:
            assert (outcome, listed["score"]) == ("marked", str(EARNS[file.kind][0]))
            assert self.gradebook()[file.student, file.lesson]["score"]
        elif outcome == "needs review":
            rows = [row for row in self.desk.rows("manual.csv") if row["file"] == file.name]
            assert any(file.name in row["why"] for row in rows)
            assert self.desk.totals("status")[self.listed_as(file.student)] == ["needs review"]
        elif outcome == "replaced":
            assert self.is_replaced(file)
        elif outcome == "marked by hand":
            assert any(
                (row.student, row.lesson, row.exercise) == (file.student, file.lesson, "")
                for row in self.typed.values()
                if file.name in row.seen
            )
        else:
            assert outcome == "set aside"
            assert file.name in self.set_aside

    @precondition(lambda self: self.is_up_to_date)
    @invariant()
    def every_score_is_for_the_present_work(self):
        gradebook = self.gradebook()
        for student, lesson in itertools.product(NAMES, LESSONS):
            current, outdated = self.scores(student, lesson)
            row = gradebook.get((student, lesson))
            if row is None:
                assert not current and not outdated
                assert {file.name for file in self.files(student, lesson)} <= self.set_aside
            elif row["status"] == "graded":
                assert float(row["score"]) in self.possible_scores(student, lesson)

    @precondition(lambda self: self.is_up_to_date)
    @invariant()
    def every_review_has_a_row_to_answer(self):
        asked = {(id_in(row["student"]), row["lesson"]) for row in self.desk.questions()}
        for key, row in self.gradebook().items():
            if row["status"] == "graded":
                assert key not in asked
            else:
                assert key in asked or self.has_two_scores_for_one_part(*key)

    @precondition(lambda self: self.is_up_to_date)
    @invariant()
    def the_totals_pages_and_uploads_agree(self):
        gradebook = self.gradebook()
        for total in self.desk.rows("totals.csv"):
            student = id_in(total["student"])
            rows = [row for (id, _), row in gradebook.items() if id == student]
            assert float(total["score"] or 0) == sum(float(row["score"] or 0) for row in rows)
            assert (total["status"] == "needs review") == any(row["reason"] for row in rows)
            assert not any(row["lesson"] in total["absent"] for row in rows)

        for (student, _), row in gradebook.items():
            page = self.desk.page(f"feedback/{self.listed_as(student)}")
            assert heading_of(row) in page
            assert row["status"] == "graded" or "This mark may change" in page

        for lesson in LESSONS:
            if self.downloads[lesson]:
                self.check_uploads(lesson, gradebook)

    def check_uploads(self, lesson, gradebook):
        settled = {
            student: row
            for (student, its_lesson), row in gradebook.items()
            if its_lesson == lesson and row["status"] == "graded" and student in self.on_roster
        }
        points_possible, *uploaded = self.desk.rows(f"upload/canvas-{lesson[:2]}.csv")
        assert {row["ID"]: row[lesson] for row in uploaded} == {
            student: row["score"] for student, row in settled.items()
        }
        assert all(row["max_score"] == points_possible[lesson] for row in settled.values())
        for name, page in self.desk.unzipped(f"canvas-{lesson[:2]}-feedback.zip").items():
            assert heading_of(settled[id_in(name)]) in page


def canvas_name(student):
    return NAMES[student].lower().replace(" ", "")


def id_in(name):
    """The student's number, which is the first in the name of a sender or of a file."""
    return re.search(r"\d+", name)[0]


def heading_of(row):
    total = f"{row['score']} of {row['max_score']}" if row["score"] else "not marked"
    return f"<b>{row['lesson']}</b> <span>{total}</span>"


def zipped(name, text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(name, text)
    return content.getvalue()


QUICK_AND_SEEDED = settings(
    max_examples=30,
    stateful_step_count=15,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # to shrink a failing term would take minutes
    report_multiple_bugs=False,
    suppress_health_check=[HealthCheck.too_slow],
)


def test_both_rules_hold_through_any_term(desk):
    run_state_machine_as_test(lambda: Term(desk), settings=QUICK_AND_SEEDED)


@pytest.mark.parametrize(
    ("owner", "name", "wrong_version"),
    [
        (given_for, "newer_work", lambda *_: []),
        (batch._HandedOut, "includes", lambda *_: True),
        (Grade, "score", Grade.own_score),
        (uploads, "_not_on_roster", lambda *_: []),
    ],
    ids=["stale marks count", "files are ignored", "reports are dropped", "leavers are uploaded"],
)
def test_a_wrong_grader_is_caught(desk, monkeypatch, owner, name, wrong_version):
    monkeypatch.setattr(owner, name, wrong_version)
    with pytest.raises(AssertionError):
        run_state_machine_as_test(lambda: Term(desk), settings=QUICK_AND_SEEDED)
