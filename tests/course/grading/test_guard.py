import pytest

from epiteach.course.grading.guard import REACHES_IN


@pytest.mark.parametrize(
    "line",
    [
        "from epiteach.lessons.exercises import find",
        "from epiteach.lessons import check, exercises",
        "import epiteach.lessons.lesson03.checks as theirs",
        "from epiteach.lessons.lesson03 import checks",
        "lesson03.checks.accept",
        "lesson16b.checks.july",
        "from epiteach.lessons.lesson13 import capstone_check",
        "from epiteach.lessons.practical04.check_reference import diagnosis",
        "practical04.check_reference.diagnosis(survey)",
        "from epiteach.course.exercises import find",
        "from epiteach.course import exercises",
        "from epiteach.course.checks import lesson03",
        "check('03-accept', hidden=True)",
    ],
)
def test_reaching_into_the_checks_is_noticed_by_new_names_and_old(line):
    assert REACHES_IN.search(line)


@pytest.mark.parametrize(
    "line",
    [
        "from epiteach.lessons import check, lesson03",
        "from epiteach.course import check",
        "from epiteach.lessons import check, practical04, progress, take",
        "lesson03.sigma_widget()",
        "checks = [x > 0 for x in draws]",
        "check('03-accept')",
    ],
)
def test_what_a_lesson_does_itself_is_not(line):
    assert not REACHES_IN.search(line)
