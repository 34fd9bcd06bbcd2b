"""The papers, their marking schemes and the table of learning outcomes agree with each other."""

import re

import pytest

from .reading import EXAMS, ROOT, marks, paper_parts, questions, read, scheme_parts

PAPERS = ["paper1", "paper2"]
OUTCOMES = (ROOT / "docs" / "outcomes.md").read_text(encoding="utf-8")
LESSON_LINK = r"\]\(\.\./lessons/(\d\db?)_"
CORE_LESSONS = {f"{number:02}" for number in range(1, 14)}

each_paper = pytest.mark.parametrize("paper", PAPERS)


def rows(first_cell):
    """The cells of each row of the outcomes' page whose first cell matches this pattern."""
    lines = re.findall(rf"^\| ({first_cell}.*)\|$", OUTCOMES, re.M)
    return [line.split("|") for line in lines]


def core_outcomes():
    """The row of each core outcome, by the outcome's number."""
    return {cells[0].partition(".")[0]: cells for cells in rows(r"\d+\. ")}


def listed(label, scheme):
    """The outcomes or the lessons that a question's scheme names."""
    return set(re.search(rf"{label}: ([\d, ]+)\.", scheme)[1].split(", "))


@each_paper
def test_the_marks_add_up(paper):
    each = int(re.search(r"Each is worth (\d+) marks", read(paper))[1])
    for question in questions(paper).values():
        assert sum(map(marks, paper_parts(question)[1].values())) == each
    assert each * len(questions(paper)) == 100
    assert "Total: 100 marks" in read(paper)


@each_paper
def test_the_scheme_has_the_papers_parts_and_a_line_for_each_mark(paper):
    schemes = questions(f"{paper}_scheme")
    assert list(schemes) == list(questions(paper))
    for number, question in questions(paper).items():
        assert question.splitlines()[0] == schemes[number].splitlines()[0]
        asked, marked = paper_parts(question)[1], scheme_parts(schemes[number])[1]
        assert list(asked) == list(marked)
        for letter, part in marked.items():
            lines = re.findall(r"^- \*\*\[[MAE]\]\*\* ", part, re.M)
            assert marks(asked[letter]) == marks(part) == len(lines), f"{number}({letter})"
            assert f"### {number}({letter})" in schemes[number]


def test_both_papers_have_the_same_formula_sheet():
    first, second = (read(paper).split("## Formula sheet")[1] for paper in PAPERS)
    assert first == second


@each_paper
def test_the_pictures_exist_and_have_alt_text(paper):
    pictures = re.findall(r"!\[(.*)\]\((.*)\)", read(paper))
    assert {EXAMS / file for _, file in pictures} == set(EXAMS.glob(f"{paper}_*.png"))
    assert pictures and all(alt for alt, _ in pictures)


@each_paper
def test_each_paper_covers_the_core(paper):
    schemes = questions(f"{paper}_scheme").values()
    assert set().union(*(listed("Lessons", scheme) for scheme in schemes)) == CORE_LESSONS
    assert set().union(*(listed("Outcomes", scheme) for scheme in schemes)) == set(core_outcomes())


@pytest.mark.parametrize("paper, column", [("paper1", 3), ("paper2", 4)])
def test_the_outcomes_table_agrees_with_the_scheme(paper, column):
    schemes = questions(f"{paper}_scheme")
    for outcome, cells in core_outcomes().items():
        testing = [number for number in schemes if outcome in listed("Outcomes", schemes[number])]
        assert re.findall(r"\d+", cells[column]) == testing, outcome
        lessons = set(re.findall(LESSON_LINK, cells[1]))
        for number in testing:
            assert lessons & listed("Lessons", schemes[number]), (outcome, number)


def test_the_outcomes_tables_have_every_outcome_and_every_lesson():
    assert re.findall(r"^(\d+)\. \*\*", OUTCOMES, re.M) == list(core_outcomes())
    tables = str([*core_outcomes().values(), *rows(r"E\d+ ")])
    lessons = {path.name.partition("_")[0] for path in (ROOT / "lessons").glob("[0-9]*.ipynb")}
    assert set(re.findall(LESSON_LINK, tables)) == lessons


def test_each_suggested_weighting_adds_up():
    weights = re.findall(r"\| (\d+)% \| (\d+)% \|", OUTCOMES)
    assert [sum(map(int, column)) for column in zip(*weights, strict=True)] == [100, 100]


def test_the_public_page_does_not_lead_to_the_papers():
    assert not re.search(r"solutions/|exams/|paper\d", OUTCOMES)
