"""Modules that have moved import by their old names, from the one table."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import epiteach as et
from epiteach import lessons, visuals
from epiteach.old_names import MOVED

RELEASED = (Path(__file__).parent / "release/modules.txt").read_text(encoding="utf-8").split()


def test_every_released_module_imports():
    assert {f"epiteach.{old}" for old in MOVED} <= set(RELEASED)
    for name in RELEASED:
        importlib.import_module(name)


def test_no_old_name_has_a_file():
    for old in MOVED:
        path = Path(et.__file__).parent.joinpath(*old.split("."))
        assert not (path.with_suffix(".py").exists() or (path / "__init__.py").exists()), old


@pytest.mark.parametrize(
    "script",
    [
        "from epiteach.visuals.lesson03_sigma import sigma_widget as x",
        "from epiteach.visuals import lesson09; x = lesson09.against_priors",
        "import epiteach.visuals.lesson07_widgets as m; x = m.outbreak_widget",
        "from epiteach.visuals.lesson01 import *; x = belief_widget",
        "import epiteach.course; x = epiteach.course.exercises.Mistake",
        "from epiteach.course.checks.lesson03 import accept as x",
    ],
)
def test_each_way_of_importing_works_in_a_new_process(script):
    subprocess.run(
        [sys.executable, "-W", "error", "-c", f"{script}; assert callable(x)"], check=True
    )


def test_an_old_name_is_the_same_thing_and_no_copy():
    assert importlib.import_module("epiteach.course.exercises") is lessons.exercises
    assert lessons.exercises.__spec__.name == "epiteach.lessons.exercises"
    split = importlib.import_module("epiteach.visuals.lesson09")
    assert split.against_priors is visuals.against_priors
    assert split.reports is lessons.lesson09.reports
    assert pickle.loads(b"cepiteach.inference.engines\nStateSpace\n.") is et.StateSpace


def test_a_name_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("epiteach.visuals.lesson99")
