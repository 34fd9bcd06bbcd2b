"""The course's decks are lectures that agree with their lessons, and a faulty deck is refused."""

import dataclasses

import deck_rules
import pytest

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import deck, lesson_figures, outline
from epiteach.course.site.deck_pictures import Finder
from epiteach.course.site.slides import Lecture

COPIES = notebooks.shipped("lessons")
MASTERS = notebooks.shipped("solutions")
LESSONS = [path for path in notebooks.select(COPIES) if path.name[0].isdigit()][1:]
METROPOLIS = COPIES / "03_metropolis.ipynb"


@pytest.fixture(scope="module")
def finder():
    return Finder(COPIES)


@pytest.fixture(scope="module")
def electives():
    course = outline.read(notebooks.select(COPIES))
    return {lesson.stem for lesson in course if lesson.kind == "elective"}


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_each_lesson_has_a_lecture_that_agrees_with_it(lesson, finder, electives):
    lecture = Lecture.read(lesson, deck.path_for(lesson, MASTERS), finder)
    assert list(deck_rules.breaches_of_form(lecture.slides)) == []
    assert list(deck_rules.numbers_not_in_lesson(lecture.slides, lesson)) == []

    # An instructor may remove the electives, so no core deck may need its figures.
    lenders = {picture.place.lesson.stem for picture in lecture.pictures if picture}
    assert lenders
    assert lesson.stem in electives or not lenders & electives


def test_the_rules_find_a_changed_number_and_a_crowded_slide():
    slides = deck.read(deck.path_for(METROPOLIS, MASTERS))
    slides[1] = dataclasses.replace(slides[1], heading="Odd", text="It is 0.8642. " * 20, notes="")
    assert list(deck_rules.numbers_not_in_lesson(slides, METROPOLIS)) == [
        "Odd: 0.8642 is not in the lesson"
    ]
    assert {"Odd: no timing", "Odd: 61 words"} <= set(deck_rules.breaches_of_form(slides))


def test_a_heading_in_code_begins_no_slide_and_notes_are_kept_apart(tmp_path):
    path = tmp_path / "deck.md"
    path.write_text("\n# One\n\n```\n## comment\n```\nNotes: Say\nthis.\n## Two\n### Part\n")
    assert deck.read(path) == [
        deck.Slide(2, "One", "```\n## comment\n```", "Say\nthis."),
        deck.Slide(9, "Two", "### Part", ""),
    ]


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "must begin with"),
        (b"Words\n\n# Title", "must begin with"),
        ("# Título".encode("cp1252"), "UTF-8"),
        (b"# A\n## B\n![](figure:sigma)", "line 2.*no figure 'sigma'.*sigma-widget"),
        (b"# A\n![](figure:77/darts)", "0 lessons have that number"),
        (b"# A\n![](sigma-widget)", r"no file.*figure:NAME"),
        (b"# A\n![](03_metropolis.md)", "Say what the picture shows"),
        (b"# A\n![](figure:sigma-widget) ![](figure:step-widget)", "room for one picture"),
        (b"# A\nNotes:\n![](figure:sigma-widget)", "above the notes"),
    ],
)
def test_a_faulty_deck_is_refused_with_the_way_out(content, message, finder, tmp_path):
    path = tmp_path / "03_metropolis.md"
    path.write_bytes(content)
    with pytest.raises(CourseError, match=message):
        Lecture.read(METROPOLIS, path, finder)


@pytest.mark.parametrize("with_picture, message", [(True, "Two cells"), (False, "shows 0")])
def test_a_name_must_lead_to_exactly_one_picture(with_picture, message, tmp_path):
    lesson = notebooks.read(METROPOLIS)
    cells = [cell for cell in lesson.cells if bool(notebooks.pictures(cell)) == with_picture]
    for cell in cells[:2]:
        cell.metadata["figure"] = "twice"
    notebooks.write(lesson, tmp_path / METROPOLIS.name)
    with pytest.raises(CourseError, match=message):
        lesson_figures.named(tmp_path / METROPOLIS.name)
