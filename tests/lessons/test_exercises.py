import subprocess
import sys
import warnings

import numpy as np
import pytest

from epiteach.lessons import exercises
from epiteach.lessons.exercises import Exercise, Mistake, number, numbers, pick


def judge(double, rng):
    x = rng.uniform(1, 2)
    if np.isclose(result := number(double(x), "The result"), x):
        raise Mistake("That is x itself.", credit=0.25)
    if not np.isclose(result, 2 * x):
        raise Mistake("Not double.")
    return "Well done."


def mark(code):
    namespace = {"__name__": "__main__", "sys": sys, "warnings": warnings}
    exec(code, namespace)
    return Exercise("demo", 2, judge).mark(namespace)


@pytest.mark.parametrize(
    ("code", "score", "feedback"),
    [
        ("double = lambda x: x + x", 2, "**Correct** (2 of 2). Well done."),
        ("double = lambda x: [2 * x]", 2, "**Correct**"),
        ("double = lambda x: x", 0.5, "**Partly right** (0.5 of 2). That is x itself."),
        ("double = lambda x: 3", 0, "**Not yet**"),
        ("", 0, "**Not attempted**"),
        ("double = ...", 0, "**Not attempted**"),
        ("def double(x): raise NotImplementedError()", 0, "**Not attempted**"),
        ("def double(x): 2 * x", 0, "Is a `return` missing?"),
        ("double = lambda x: x / 0", 0, "Your code stopped with `ZeroDivisionError"),
        ("double = lambda x: sys.exit()", 0, "Your code stopped with `SystemExit"),
        ("double = lambda x: double(x)", 0, "RecursionError"),
        ("double = lambda x: 'two'", 0, "should be numeric"),
        ("double = lambda x: float('nan')", 0, "NaN"),
        ("double = 4", 0, "could not use your answer"),
    ],
)
def test_the_repr_is_the_score_and_the_markdown_is_the_feedback(code, score, feedback):
    result = mark(code)
    assert float(repr(result)) == score
    assert feedback in result._repr_markdown_()


def test_printing_and_warnings_stay_out_of_the_check_cell(capsys, recwarn):
    noise = "print(1), print(2, file=sys.stderr), warnings.warn('3')"
    assert mark(f"double = lambda x: ({noise}, 2 * x)[-1]").score == 2
    assert capsys.readouterr() == ("", "")
    assert not recwarn


def test_an_answer_copied_from_the_visible_inputs_fails_the_hidden_ones():
    seen = []
    task = Exercise("demo", 2, judge)
    task.mark({"double": seen.append})
    parrot = {"double": lambda x: 2 * seen[0]}
    assert (task.mark(parrot).score, task.mark(parrot, hidden=True).score) == (2, 0)


def test_a_part_left_blank_costs_only_its_share():
    def both(double, trend, rng):
        judge(double, rng)
        return pick(trend, "b", {"a": "No.", "b": "Yes."}, credit=0.5)

    result = Exercise("demo", 2, both).mark({"double": lambda x: 2 * x, "trend": ...})
    assert result._repr_markdown_().startswith("**Not finished** (1 of 2). Fill in `trend`")


def test_multiple_choice():
    options = {"a": "No.", "b": "Yes."}
    assert pick(" (B) ", "b", options) == "Yes."
    with pytest.raises(Mistake, match="No."):
        pick("a", "b", options)
    with pytest.raises(Mistake, match="one of"):
        pick(["a", "b"], "b", options)


def test_a_wrong_shape_is_named():
    with pytest.raises(Mistake, match=r"shape \(3,\), but has shape \(2,\)"):
        numbers([1, 2], "x", shape=(3,))


def test_a_mistyped_id_gets_a_suggestion():
    with pytest.raises(LookupError, match="Did you mean 'capstone-outbreak'"):
        exercises.find("capstone-outbrake")


def test_checks_work_without_nbgrader():
    code = (
        "import sys; sys.modules['nbgrader'] = None\n"
        "from epiteach.course import check\n"
        "print(check('capstone-outbreak').verdict)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "Not attempted", done.stderr
