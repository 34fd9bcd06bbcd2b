import pytest

from epiteach.course.grading import layouts
from epiteach.course.grading.grades import Grade
from epiteach.course.grading.owners import identify
from epiteach.course.roster import Roster, Student

ZOE = Student("s1", "Müller, Zoë Anna", {"login": "zm4", "notes": "nickname_7"})
CLASS = Roster([ZOE, Student("s2", "Ann Lee"), Student("s3", "Ann Lee")])
COPY = "This notebook was handed out to s1."


def sent(top, id=None, name="", run=1):
    sender, origin = layouts.senders({top: True}, lambda _: "")[top]
    stamp = {"student": id, "name": name} if id else {}
    return Grade(sender, "03", top, 9, sender=sender, origin=origin, stamp=stamp, run=run)


def owners(grades, roster=None):
    return [(grade.student, " ".join(grade.doubts)[:35]) for grade in identify(grades, roster)]


@pytest.mark.parametrize(
    "grade",
    [
        sent("S1", "s1"),
        sent("mullerzoe_11_1_a", "s1", "Zoë Müller"),
        sent("mullerzoe_11_1_a", "s1", "Müller, Zoë"),
        sent("Zoë Müller_11_assignsubmission_file", "s1", "Zoë Anna Müller"),
        sent("Lab_s1_attempt_2026-10-09-14-03-55_a", "s1", "Zoë Müller"),
    ],
)
def test_without_a_roster_a_senders_name_is_matched_to_the_stamp(grade):
    assert owners([grade]) == [("s1", "")]


@pytest.mark.parametrize("id", [None, "s1", "zm4"])
@pytest.mark.parametrize(
    "top",
    [
        "s1",
        "ZM4",
        "müllerzoëanna_11_1_a",
        "nickname_7_1_a",
        "Zoë Müller_11_assignsubmission_file",
        "Lab_zm4_attempt_2026-10-09-14-03-55_a",
        "1-2 - Zoe Muller - Oct 9, 2026",
    ],
)
def test_a_sender_is_found_on_the_roster(top, id):
    assert owners([sent(top, id)], CLASS) == [("s1", "")]


@pytest.mark.parametrize(
    ("owner", "copier"),
    [
        (sent("s1", "s1"), sent("s2", "s1")),
        (sent("leeann_11_1_a", "s1", "Ann Lee"), sent("chenbo_12_2_a", "s1", "Ann Lee")),
    ],
)
def test_a_classmates_notebook_casts_doubt_only_on_the_copier(owner, copier):
    assert owners([owner, copier]) == [("s1", ""), (copier.sender, COPY)]


def test_namesakes_are_told_apart_by_their_stamps_or_not_at_all():
    stamped = [sent("leeann_11_1_a", "s3"), sent("leeann_12_2_a", "s2")]
    assert owners(stamped, CLASS) == [("s3", ""), ("s2", "")]
    assert owners([sent("leeann_11_1_a")], CLASS)[0][1].startswith("leeann_11 is not certainly")
    twins = [sent("mullerzoe_11_1_a"), sent("mullerzoe_12_2_a")]
    assert [student for student, _ in owners(twins, CLASS)] == ["mullerzoe_11", "mullerzoe_12"]


def test_a_folders_number_is_not_matched_to_a_score():
    roster = Roster([Student("s1", "Ann Lee", {"quiz": "12"})])
    assert owners([sent("12")], roster)[0][0] == "12"


def test_a_stranger_does_not_become_the_student_whose_notebook_they_sent():
    assert owners([sent("chenbo_12_2_a", "s1")], CLASS) == [("chenbo_12", COPY)]


def test_a_roster_without_names_goes_by_stamps_that_only_one_person_has_sent():
    bare, first = Roster([Student("s1")]), sent("leeann_11_1_a", "s1")
    (first,) = identify([first], bare)
    later = [sent("leeann_11_5_a", "s1", run=2), sent("chenbo_12_2_a", "s1", run=3)]
    assert owners([first, *later], bare) == [("s1", ""), ("s1", ""), ("chenbo_12", COPY)]


def test_a_student_who_leaves_the_roster_keeps_their_id():
    known = identify([sent("mullerzoe_11_1_a")], CLASS)
    assert owners(known, Roster([Student("s2", "Ann Lee")])) == [("s1", "")]
