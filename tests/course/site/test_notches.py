"""Which settings of a widget get a frame, and which cells run to draw them."""

import ipywidgets
import nbformat.v4 as new
import pytest

from epiteach.course.notebooks import CourseError
from epiteach.course.site import frame_cache, frame_drawing, notches
from epiteach.visuals import Widget, choice, figure, slider


def controls():
    return {
        "rate": slider("rate", 0.3, -0.5, 1.0, 0.1),
        "size": slider("size", 1, 0.1, 100, step=0.5, log=True),
        "shape": choice("shape", {"flat": 0, "steep": 1, "round": 2}, 1),
        "logs": ipywidgets.Checkbox(description="logs"),
        "title": ipywidgets.Text(description="title"),
        "again": ipywidgets.Button(description="again"),
    }


def test_by_default_each_control_has_the_notches_that_it_has_in_the_notebook():
    rate, size, shape, logs, title, again = notches.choose(controls(), {})
    assert rate.values == [tenths / 10 for tenths in range(-5, 11)]
    assert (rate.texts[0], rate.texts[rate.start]) == ("−0.5", "0.3")
    assert size.texts == ["0.1", "0.316", "1", "3.16", "10", "31.6", "100"]
    assert (shape.values, shape.texts[shape.start]) == ([0, 1, 2], "steep")
    assert logs.values == [False, True]
    assert len(title) == len(again) == 1


@pytest.mark.parametrize(
    "name, wish, texts",
    [
        ("rate", 4, ["−0.5", "0.0", "0.3", "1.0"]),
        ("rate", 1, ["0.3"]),
        ("rate", [1, 0.52], ["0.3", "0.5", "1.0"]),
        ("size", [3, 100], ["1", "3.16", "100"]),
        ("shape", ["round"], ["steep", "round"]),
        ("again", 2, ["run 1 of 2", "run 2 of 2"]),
    ],
)
def test_an_author_chooses_the_notches_and_the_first_is_always_kept(name, wish, texts):
    (control,) = notches.choose({name: controls()[name]}, {name: wish})
    assert control.texts == texts


@pytest.mark.parametrize(
    "wishes, message",
    [
        ({"rates": 3}, "the controls are"),
        ({"rate": 0}, "above zero"),
        ({"rate": 0.5}, "a list of values"),
        ({"rate": [5]}, "from −0.5 to 1.0"),
        ({"rate": ["0.5"]}, "the numbers from"),
        ({"shape": ["oval"]}, "'flat', 'steep', 'round'"),
        ({"again": [1]}, "unless the control is a button"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(wishes, message):
    with pytest.raises(CourseError, match=message):
        notches.choose(controls(), wishes)


def test_too_many_settings_are_thinned_but_each_control_still_moves():
    every = notches.choose(controls(), {})
    thinned = notches.within(every, 100)
    assert [len(control) for control in thinned] == [4, 4, 3, 2, 1, 1]
    for before, after in zip(every, thinned, strict=True):
        assert after.values[after.start] == before.values[before.start]
    assert [len(control) for control in notches.within(every, 1)] == [2, 2, 2, 2, 1, 1]


def test_each_frame_has_its_settings_read_out_and_disabled_controls(tmp_path):
    fig, _ = figure(alt="Nothing.", width=1, height=1)
    mine = {name: controls()[name] for name in ("rate", "logs", "title", "again")}

    def draw(rate, logs, title, again):
        mine["rate"].disabled = logs
        return f"{again} {rate} {logs}"

    index = frame_drawing.draw(Widget(fig, draw, mine), {"rate": [1], "again": 2}, 200, tmp_path)
    assert [control["label"] for control in index["controls"]] == ["again", "rate", "logs"]
    assert [frame["text"] for frame in index["frames"]] == [
        f"{again} {rate} {logs}"
        for again in (0, 1)
        for rate in (0.3, 1.0)
        for logs in (False, True)
    ]
    assert [frame["disabled"] for frame in index["frames"]] == [[], [1]] * 4
    assert index["opening_text"] == "0 0.3 False"
    assert index["left_out"] == ["title"]
    assert len(list(tmp_path.iterdir())) == 1  # the picture never changes


@pytest.mark.parametrize(
    "widget, runs_the_fit",
    [
        ("my_widget(data)", False),
        ("my_widget(posterior)", True),
        ("def draw(): return posterior\nWidget(draw)", True),
        ("posterior = 2\nmy_widget(posterior)", False),
    ],
)
def test_a_lessons_computations_run_only_if_the_widget_uses_them(widget, runs_the_fit):
    setup, fit = "data = 1", "posterior = fit(data)"
    cells = [
        new.new_code_cell(setup, metadata={"tags": ["setup"]}),
        new.new_code_cell(fit),
        new.new_code_cell("answer = ...", metadata={"nbgrader": {"solution": True}}),
        new.new_code_cell(widget),
        new.new_code_cell("data = 2"),
    ]
    expected = [setup, fit, widget] if runs_the_fit else [setup, widget]
    assert frame_cache.cells_to_run(new.new_notebook(cells=cells), 3) == expected


@pytest.mark.parametrize(
    "between, runs",
    [("rates.append(2)", True), ("rates[0] = 2", True), ("lesson03.darts(rates)", False)],
)
def test_a_cell_runs_if_it_changes_a_variable_of_the_set_up(between, runs):
    setup = "from epiteach.lessons import lesson03\nrates = [1]"
    cells = [
        new.new_code_cell(setup, metadata={"tags": ["setup"]}),
        new.new_code_cell(between),
        new.new_code_cell("lesson03.my_widget(rates)"),
    ]
    assert (between in frame_cache.cells_to_run(new.new_notebook(cells=cells), 2)) == runs
