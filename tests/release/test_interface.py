"""Programs and notebooks written against the releases at commits 6ffa1f8 and f87234b keep working.

interface.txt lists what each release's manual names and its notebooks import or use, with each
signature. Lines may be added to it, but none is ever changed or removed. The first 345 are from
6ffa1f8. The rest are from f87234b, and repeat a name whose signature had grown.
"""

import importlib
import inspect
import math
from pathlib import Path

import pytest

from epiteach.course import cli, lab, notebooks

LINES = Path(__file__).with_name("interface.txt").read_text(encoding="utf-8").splitlines()


def find(path):
    """What `from a.b import c` would give, or else the attribute a.b.c."""
    try:
        return importlib.import_module(path)
    except ImportError:
        owner, _, name = path.rpartition(".")
        return getattr(find(owner), name)


def breaks(released, function):
    """Why a call that suited the `released` signature might not mean the same to `function`."""
    old = inspect.signature(eval(f"lambda {released}: None", {"inf": math.inf})).parameters
    new = inspect.signature(function).parameters
    for position, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            yield f"{name} is gone"
        elif was.kind <= was.POSITIONAL_OR_KEYWORD and list(new).index(name) != position:
            yield f"{name} has moved"
        elif now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            yield f"{name} is passed differently"
        elif was.default is not was.empty and now.default != was.default:
            yield f"{name} has another default"
    for name, now in new.items():
        gathers = now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in old and now.default is now.empty and not gathers:
            yield f"{name} is now required"


def test_every_name_is_there_and_takes_the_same_arguments(objects):
    faults = []
    for line in LINES:
        path, called, signature = line.partition("(")
        owner, _, name = path.partition(".")
        found = find(path) if owner == "epiteach" else getattr(objects[owner], name)
        if called:
            faults += [f"{path}: {why}" for why in breaks(signature[:-1], found)]
    assert len(LINES) >= 345 and faults == []


def test_no_line_of_f87234b_is_lost():
    assert len(set(LINES)) >= 598


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1: None,
        lambda a, c=1: None,
        lambda a, b=2: None,
        lambda a, *, b=1: None,
        lambda a, b=1, *, c: None,
    ],
)
def test_a_changed_signature_is_noticed(changed):
    assert list(breaks("a, b=1", changed))
    assert not list(breaks("a, b=1", lambda a, b=1, *, c=0: None))


@pytest.mark.parametrize(
    "command",
    [
        "lab",
        "lab FOLDER --port 9000",
        "build 03 04 --source A --out B",
        "build --check",
        "build --run 03",
        "build --draft 03_metropolis.py",
        "assign roster.csv --out A --lessons 00 01 --id-column ID --secret-file F --source B",
        "grade in.zip --out A --jobs 2 --timeout 9 --memory 900 --secret-file F --source B",
        # From f87234b.
        "lab week4.zip --id s001 --port 9000",
        "join week4.zip",
        "join week4.zip --id s001",
        "site --out A",
        "site --out A --repository OWNER/NAME --branch B",
        "assign roster.xlsx --out week4.zip --lessons 04 04b --sheet S",
        "grade in.zip --out A --roster roster.xlsx --id-column ID --sheet S --lessons 04 04b",
        "grade in.zip --out A --layout folders",
        "grade in.zip --out A --layout canvas",
        "grade in.zip --out A --layout moodle",
        "grade in.zip --out A --layout blackboard",
        "grade in.zip --out A --layout brightspace",
    ],
)
def test_every_flag_is_accepted(command, monkeypatch):
    ran = []
    monkeypatch.setattr(cli, f"_{command.split()[0]}", ran.append)
    assert cli.main(command.split()) == 0
    assert len(ran) == 1 and ran[0].others == []


def test_lab_passes_other_options_on(tmp_path, monkeypatch):
    passed = []
    monkeypatch.setattr(lab, "launch", lambda folder, options: passed.extend(options))
    assert cli.main(["lab", str(tmp_path), "--verbose", "--no-browser"]) == 0
    assert passed == ["--verbose", "--no-browser"]


def test_the_lessons_keep_their_file_names():
    released = """00_start_here 01_grid_and_trapezoid 02_rejection_sampling 03_metropolis
    04_diagnostics 05_exponential_growth 06_r0_from_growth 07_compartment_models 08_fitting_sir
    09_fitting_seir 10_particle_filter 11_particle_mcmc 12_changing_transmission
    13_your_own_outbreak glossary"""
    for folder in ("lessons", "solutions"):
        names = {path.stem for path in notebooks.select(notebooks.shipped(folder))}
        assert names >= set(released.split())


@pytest.mark.parametrize("folder", ["lessons", "solutions"])
def test_the_practicals_and_electives_keep_their_file_names(folder):
    released = {
        "02b_toolbox",
        "04b_practical_serosurvey",
        "06b_practical_growth",
        "09b_practical_model",
        "12b_practical_filter",
        "14_hamiltonian_monte_carlo",
        "15_comparing_models",
        "16_delays_and_nowcasting",
        "17_age_and_decisions",
        "18_superspreading_and_abc",
    }
    names = {path.stem for path in notebooks.select(notebooks.shipped(folder))}
    assert names >= released
