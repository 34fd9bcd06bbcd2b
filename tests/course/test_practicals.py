"""What must hold for every practical."""

import contextlib
import csv
import inspect
import re
from pathlib import Path

import pytest

from epiteach.course import handout, notebooks
from epiteach.course.build import lesson_from
from epiteach.course.cli import main
from epiteach.course.notebooks import grade_id, is_answer, is_check, is_setup, paragraph_id, tagged
from epiteach.lessons import exercises, stages

PATHS = [p for p in notebooks.select(notebooks.shipped("solutions")) if "practical" in p.name]
PRACTICALS = {path.name[:3]: notebooks.read(path) for path in PATHS}
every_practical = pytest.mark.parametrize("name", PRACTICALS)


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stages, "_TAKEN", {})


def start(master, student=None):
    """Hand a student their data, if there is a student, and run the set-up."""
    (data,) = handout.own_data_sets([master]).values()
    if student:
        data.simulate(student, "hush").to_csv(data.file)
    names = {"__name__": "__main__"}
    exec("\n".join(cell.source for cell in master.cells if is_setup(cell)), names)
    return names


def take_lines(master):
    prose = "\n".join(cell.source for cell in master.cells if cell.cell_type == "markdown")
    return {id: line for line, id in re.findall(r'`([^`]* = take\("([\w-]+)"\))`', prose)}


def take_every_stage(master, student=None):
    """Return the stages, and the names that the lines in their hints have defined."""
    names, lines = start(master, student), take_lines(master)
    assert list(lines) == [grade_id(cell) for cell in filter(is_check, master.cells)]
    for id, line in lines.items():
        exec(line, names)
        assert exercises.find(id).mark(names).verdict == "Taken"
    stages._TAKEN.clear()
    return [exercises.find(id) for id in lines], names


def test_there_are_four():
    assert list(PRACTICALS) == ["04b", "06b", "09b", "12b"]


@every_practical
def test_it_is_worth_20_marks(name):
    checks = filter(is_check, PRACTICALS[name].cells)
    assert sum(cell.metadata.nbgrader.points for cell in checks) == 20


@every_practical
def test_its_line_on_marks_counts_its_stages(name):
    cells = PRACTICALS[name].cells
    in_words = {7: "seven", 8: "eight", 9: "nine"}[len(list(filter(is_check, cells)))]
    line = f"**Marks** 20, for {in_words} stages. No program marks the closing paragraph."
    assert line in cells[0].source.splitlines()


@every_practical
def test_its_last_stages_ask_for_a_band_and_for_summaries(name):
    *_, band, numbers = map(grade_id, filter(is_check, PRACTICALS[name].cells))
    assert (band, numbers) == (f"p{name[:2]}-band", f"p{name[:2]}-numbers")
    assert exercises.find(band).names[-2:] == ["band_low", "band_high"]
    assert all(answer.endswith("_summary") for answer in exercises.find(numbers).names)


@every_practical
def test_it_ends_with_a_paragraph_a_rubric_and_a_model_paragraph(name):
    cells = lesson_from(PRACTICALS[name]).cells
    (place,) = [place for place, cell in enumerate(cells) if paragraph_id(cell)]
    last_check, task, paragraph, rubric, model = cells[place - 2 : place + 3]
    assert is_check(last_check) and not any(map(is_check, cells[place:]))
    assert {cell.cell_type for cell in (task, paragraph, rubric, model)} == {"markdown"}

    assert not re.match(r"#+ (Stage|Exercise)", task.source)
    assert paragraph_id(paragraph) == paragraph.id == f"p{name[:2]}-paragraph"
    assert paragraph.source == (
        "*Double-click this cell, and write your paragraph in place of this line.*"
    )

    assert [cell for cell in cells if tagged(cell, "rubric")] == [rubric]
    assert len(re.findall(r"(?m)^(?:-|\d\.) ", rubric.source)) in (4, 5)
    # The instructor's page shows the rubric too, and has no links, folds or display mathematics.
    assert not re.search(r"\]\(|<details|\$\$", rubric.source)

    assert model.source.startswith("<details><summary>A model paragraph</summary>")
    assert "practice set 1" in model.source.lower()


@every_practical
def test_on_a_practice_set_what_is_taken_is_right_and_a_blank_or_constant_is_not(name):
    tasks, names = take_every_stage(PRACTICALS[name])
    answer_cells = list(filter(is_answer, lesson_from(PRACTICALS[name]).cells))
    for task in tasks:
        result = task.mark(names, hidden=True)
        assert result.score == result.points, result.message

        blank = {key: value for key, value in names.items() if key not in task.names}
        exec("\n".join(cell.source for cell in answer_cells if task.id in cell.id), blank)
        constants = {
            key: (lambda *_, **__: 1.0) if inspect.isfunction(names[key]) else 1.0
            for key in task.names
        }
        for hidden in (False, True):
            result = task.mark(blank, hidden)
            assert (result.verdict, result.score) == ("Not attempted", 0), task.id
            assert task.mark(names | constants, hidden).score < task.points, task.id


@every_practical
def test_on_a_students_data_what_is_taken_does_not_give_the_snag_away(name):
    tasks, names = take_every_stage(PRACTICALS[name], "bo")
    assert any(task.mark(names, hidden=True).score < task.points for task in tasks)


@every_practical
@pytest.mark.filterwarnings("ignore:The chains have not converged")  # they fit the wrong fault
def test_the_public_answer_loses_marks_on_a_students_data(name):
    master = PRACTICALS[name]
    names, earned, lost = start(master, "bo"), 0, 0
    for cell in master.cells:
        if is_answer(cell):
            with contextlib.suppress(Exception):
                exec(cell.source, names)
        elif is_check(cell):
            result = exercises.find(grade_id(cell)).mark(names, hidden=True)
            earned += result.score
            lost += result.points - result.score
        if lost >= 4:  # the later stages are slow, and cannot win these marks back
            break
    assert earned > 0 and lost >= 4


def test_from_hand_out_to_marks_with_some_stages_taken(work, without_warm_up):
    from epiteach.lessons.practical04.check_reference import diagnosis
    from epiteach.lessons.practical04.simulation import DATA

    Path("roster.csv").write_text("ann\nbo")
    Path(notebooks.SECRET_FILE).write_text("hush")
    assert main(["assign", "roster.csv", "--out", "out", "--lessons", "04b"]) == 0
    assert Path("out/ann", DATA.file).read_text() != Path("out/bo", DATA.file).read_text()
    snag = diagnosis(DATA.simulate("ann", "hush"))
    path = Path("out/ann", PATHS[0].name)
    mine = work(notebooks.read(path))
    for id, line in take_lines(PRACTICALS["04b"]).items():
        mine.write(f"{id}-answer", line)
    mine.write("p04-diagnosis-answer", f"snag, snag_age = {snag}")
    mine.write("p04-refit-answer", "refit = take('p04-refit').copy()")
    notebooks.write_text(mine.text(), Path("in/ann", path.name))  # grading makes her data again
    assert main(["grade", "in", "--out", "marks"]) == 0
    (row,) = csv.DictReader(Path("marks/gradebook.csv").read_text().splitlines())
    assert (row["status"], row["score"], row["max_score"]) == ("graded", "5", "20")

    bos_names = start(PRACTICALS["04b"], "bo") | {"snag": snag[0], "snag_age": snag[1]}
    copied = exercises.find("p04-diagnosis").mark(bos_names, hidden=True)
    assert copied.score < copied.points
