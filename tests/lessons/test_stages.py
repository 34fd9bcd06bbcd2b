"""Stages, own data and `progress`, on a practical of two stages that is made up here."""

import json
import types
from pathlib import Path

import pandas as pd
import pytest

from epiteach.lessons import exercises, stages
from epiteach.lessons.exercises import Mistake, Unsure, withhold
from epiteach.lessons.own_data import with_snags


def make(uniform, snag):
    dates = pd.date_range("2024-01-01", periods=3, name="date")
    return pd.DataFrame({"cases": [snag, int(1e6 * uniform()), 0]}, dates)


@pytest.fixture
def practical(tmp_path, monkeypatch):
    """The data, and a function that runs a cell in a notebook of its own."""
    monkeypatch.chdir(tmp_path)
    for module, name in [
        (exercises, "_EXERCISES"),
        (exercises, "LATEST_RESULTS"),
        (stages, "_TAKEN"),
    ]:
        monkeypatch.setattr(module, name, {})
    own = with_snags("mine.csv", [7, 8, 9], make)

    @stages.stage("own-total", 2, own, lambda data: float(data.sum()))
    def add(total, data):
        if total != data.sum():
            raise Mistake("Add again.")

    @stages.stage("own-half", 3, own, lambda *, total: (total / 2, [total]))
    def halve(half, workings, hidden, *, total):
        withhold(own, hidden)
        if half != total / 2:
            raise Mistake("Halve again.")

    names = {"own": own, "checks": types.ModuleType(__name__)}
    exec("from epiteach.lessons import check, progress, take", names)

    def run(*lines):
        exec("\n".join(lines[:-1]), names)
        return eval(lines[-1], names)

    return own, run


def test_only_the_public_set_has_the_first_snag(practical):
    own, _ = practical
    sets = [own.simulate(f"s{n}", "hush") for n in range(30)] + [own.load(n) for n in (0, 2, 3)]
    assert {cases.iloc[0] for cases in sets} == {8, 9}
    assert len({cases.iloc[1] for cases in sets}) == 33
    assert own.load().equals(own.load(practice=1)) and own.load().iloc[0] == 7
    assert not own.simulate("s0", "another secret").equals(sets[0])


def test_a_check_uses_the_set_that_was_asked_for_and_says_so(practical):
    _, run = practical
    result = run("total = own.load(practice=4).sum()", "check('own-total')")
    assert result.score == 2 and "practice set 4" in result.message
    assert run("own.load()", "check('own-total')").score == 0
    with pytest.raises(ValueError, match="whole number"):
        run("own.load(practice='new')")


def test_a_student_can_practise_but_is_graded_on_their_own_file(practical, monkeypatch):
    own, run = practical
    mine = own.simulate("ann", "hush")
    mine.to_csv(own.file)
    assert own.load().equals(mine)
    result = run("total = own.load(practice=2).sum()", "check('own-total')")
    assert result.score == 2 and "your own data are the ones that count" in result.message
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    assert run("check('own-total', hidden=True)").verdict == "Not yet"


@pytest.mark.parametrize("loading", ["own.load()", "own.load(practice=2)"])
def test_the_hidden_test_tells_a_student_nothing_about_their_own_data(practical, loading):
    own, run = practical
    assert run("total, half, workings = 4, 2, 0", "check('own-half', hidden=True)").score == 3
    own.simulate("ann", "hush").to_csv(own.file)
    right, wrong = (run(loading, f"half = {n}", "check('own-half', hidden=True)") for n in (2, 1))
    assert right == wrong and right.waits


@pytest.mark.parametrize(("student", "said"), [(None, "practice set 1"), ("ann", "your own data")])
def test_every_verdict_says_which_data_it_used(practical, student, said):
    own, run = practical
    if student:
        own.simulate(student, "hush").to_csv(own.file)
    results = [
        run("check('own-total')"),
        run("half = 1", "check('own-half')"),
        run("total = take('own-total')", "check('own-total')"),
        run("total = 0", "check('own-total')"),
        run("total = own.load().sum()", "check('own-total')"),
        run("half = ...; workings = 1", "check('own-half')"),
    ]
    assert len({result.verdict for result in results}) == 5
    assert [result.message.count(said) for result in results] == [1] * 6


@pytest.mark.parametrize("text", ["", "date;cases\n2024-01-01;3", "date,cases\n01/02/2024,3"])
def test_a_file_that_a_spreadsheet_has_changed_is_refused(practical, text):
    own, _ = practical
    Path(own.file).write_text(text)
    with pytest.raises(ValueError, match="not as it was handed out"):
        own.load()


def test_a_taken_stage_earns_nothing_until_it_is_answered_but_the_next_does(practical):
    _, run = practical
    assert run("check('own-half')").verdict == "Not attempted"
    assert "builds on `total`" in run("half = workings = 1", "check('own-half')").message
    with pytest.raises(LookupError, match="builds on `total`"):
        run("take('own-half')")
    taken = run("total = take('own-total')", "check('own-total')")
    assert (taken.verdict, taken.score) == ("Taken", 0)
    assert run("half = total / 2", "check('own-half')").score == 3
    assert run("_, workings = take('own-half')", "check('own-half')").verdict == "Taken"
    assert run("total = own.load().sum()", "check('own-total')").score == 2


def test_an_ordinary_exercise_has_nothing_to_take(practical):
    exercises.exercise("own-plain")(lambda answer: None)
    with pytest.raises(LookupError, match="no result to take"):
        practical[1]("take('own-plain')")


def test_progress_shows_the_latest_visible_checks(practical):
    own, run = practical
    assert repr(run("progress()")).count("Not checked yet") == 2
    own.simulate("ann", "hush").to_csv(own.file)
    run("total = 0", "check('own-total')")
    assert "You have 0 of 5 marks" in repr(run("progress()"))
    run("total = own.load().sum()", "half = workings = 0", "check('own-total'), check('own-half')")
    table = run("check('own-half', hidden=True)", "progress()")._repr_markdown_()
    assert "| `own-total` | 2 of 2 | Correct |\n| `own-half` | – of 3 | Ready to hand in |" in table
    assert table.endswith("You have 2 of 5 marks. Another 3 will be decided after you hand in.")


def test_progress_lists_a_replaced_exercise_only_in_a_notebook_that_has_it(practical):
    _, run = practical
    exercises.exercise("own-sum", replaced_by="own-total")(lambda answer: None)
    assert "own-sum" not in repr(run("progress()"))
    listed = repr(run("check('own-sum')", "progress()"))
    assert "own-sum" in listed and "own-total" not in listed


def listed_ids(run):
    return [task.id for task, _ in run("progress()").results]


def test_progress_puts_a_divided_exercise_in_the_place_of_its_parts(practical):
    _, run = practical
    exercises.exercise("own-last")(lambda answer: None)
    exercises.exercise("own-both", replaced_by=("own-total", "own-half"))(lambda answer: None)
    exercises.exercise("own-oldest", replaced_by="own-both")(lambda answer: None)
    assert listed_ids(run) == ["own-total", "own-half", "own-last"]
    run("check('own-both')")
    assert listed_ids(run) == ["own-both", "own-last"]
    exercises.LATEST_RESULTS.clear()
    run("check('own-oldest')")
    assert listed_ids(run) == ["own-oldest", "own-last"]


def test_progress_finds_a_retired_exercise_in_the_notebooks_file_before_any_check(practical):
    _, run = practical
    exercises.exercise("own-sum", replaced_by="own-total")(lambda answer: None)
    run("__session__ = 'mine.ipynb'", "None")
    assert listed_ids(run) == ["own-total", "own-half"]  # the file is not there
    cell = {"cell_type": "code", "source": ['check("own-sum")']}
    Path("mine.ipynb").write_text(json.dumps({"cells": [cell]}))
    assert listed_ids(run) == ["own-sum", "own-half"]


def test_a_result_counts_only_for_the_data_that_it_was_checked_on(practical):
    own, run = practical
    run("total = own.load().sum()", "check('own-total')")
    assert "You have 2 of 5" in repr(run("progress()"))
    table = repr(run("own.load(practice=2)", "progress()"))
    assert "You have 0 of 5" in table and "you now use practice set 2" in table
    assert table.count("Not checked on these data") == 2
    run("check('own-total')")
    assert "You have 2 of 5" in repr(run("own.load(practice=1)", "progress()"))

    own.simulate("ann", "hush").to_csv(own.file)
    assert "hand in is marked on your own data" in repr(run("progress()"))
    table = repr(run("own.load()", "progress()"))
    assert "You have 0 of 5" in table and "you now use your own data" in table


def test_a_result_that_was_taken_for_other_data_must_be_taken_again(practical):
    _, run = practical
    stale = run("total = take('own-total')", "own.load(practice=2)", "check('own-total')")
    assert (stale.verdict, stale.score) == ("Taken", 0)
    assert "You took this result for practice set 1" in stale.message
    assert "Go on to" in run("total = take('own-total')", "check('own-total')").message
    assert run("total == own.load(practice=2).sum()")


def test_a_learner_is_told_what_a_check_could_not_confirm(practical):
    _, run = practical

    @exercises.exercise("own-picture", points=4)
    def picture(plot):
        raise Unsure("The check could not confirm the band.", credit=0.25)

    message = run("plot = 1", "check('own-picture')").message
    assert message.startswith("The check could not confirm the band. Your answer may still be")
    table = run("progress()")._repr_markdown_()
    assert "| `own-picture` | 1 of 4 | The check cannot tell |" in table
    assert "You have 1 of 9 marks. Another 3 may be yours" in table


def test_typing_the_letter_and_number_that_were_taken_is_an_answer_of_ones_own(practical):
    own, run = practical
    stages.stage("own-snag", 4, own, lambda: ("a", 42))(lambda snag, day: None)
    stages.stage("own-day", 1, own, lambda: 42)(lambda day: None)
    assert run("snag, day = take('own-snag')", "check('own-snag')").verdict == "Taken"
    assert run("snag == 'a' and day == 42")
    assert run("snag, day = 'a', 42", "check('own-snag')").score == 4
    assert run("day = take('own-day')", "check('own-day')").verdict == "Taken"
    assert run("day = 42", "check('own-day')").score == 1
