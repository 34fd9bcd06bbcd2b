"""One download for the class, from the instructor's roster to a student's JupyterLab."""

import io
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from epiteach.course import download, lab, notebooks
from epiteach.course.cli import main

ROSTER = "id,name,login\nst-4471,Ada Example,aexample\nst-4472,Bo Sample,bsample\n"
MINE = Path(notebooks.CLASS_FOLDER)


def assign(out, *lessons):
    return main(["assign", "roster.csv", "--out", out, "--lessons", *lessons])


@pytest.fixture(scope="module")
def posted(tmp_path_factory):
    top = tmp_path_factory.mktemp("posted")
    (top / "roster.csv").write_text(ROSTER)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        assert assign("week 4.zip", "04b") == assign("later.zip", "04b", "06b") == 0
        assert assign("folders", "04b") == 0
    return top


@pytest.fixture(autouse=True)
def laptop(posted, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(posted, tmp_path / "laptop"))


def types(monkeypatch, text):
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))


def test_it_lists_no_id_name_or_secret():
    with zipfile.ZipFile("week 4.zip") as outer:
        assert outer.namelist() == [notebooks.HANDOUT_NOTE, download.PACK]
        with zipfile.ZipFile(outer.open(download.PACK)) as inner:
            parts = [name.encode() + inner.read(name) for name in inner.namelist()]
        everything = b"".join([*parts, outer.read(notebooks.HANDOUT_NOTE)])
    secret = Path(notebooks.SECRET_FILE).read_text().strip()
    for private in ("st-447", "Ada Example", "aexample", secret, "BEGIN SOLUTION"):
        assert private.encode() not in everything


@pytest.mark.parametrize("typed", ["st-4472", " ST-4472 ", "bsample"])
def test_a_student_gets_what_their_own_folder_would_hold(monkeypatch, typed):
    types(monkeypatch, typed)
    assert main(["join", "week 4.zip"]) == 0
    theirs = Path("folders/st-4472")
    assert {path.name for path in MINE.iterdir()} == {path.name for path in theirs.iterdir()}
    assert (MINE / "serosurvey.csv").read_text() == (theirs / "serosurvey.csv").read_text()
    (path,) = MINE.glob("04b*")
    expected = notebooks.read(theirs / path.name)
    expected.metadata.epiteach.name = ""
    assert notebooks.read(path) == expected


def test_the_id_is_asked_once_and_work_is_never_overwritten(monkeypatch):
    types(monkeypatch, "st-4471")
    assert main(["join", "week 4.zip"]) == 0
    (path,) = MINE.glob("04b*")
    path.write_text("my work")
    shutil.unpack_archive("later.zip", "unpacked")
    assert main(["join", "unpacked.zip"]) == main(["join", f"unpacked/{download.PACK}"]) == 0
    assert path.read_text() == "my work" and list(MINE.glob("06b*"))
    assert lab.default_folder() == MINE.resolve()


@pytest.mark.parametrize(
    ("command", "saying"),
    [
        ("join later.zip --id st-9", "Nobody on the class list"),
        ("join later.zip --id st-4472", "another id or class"),
        ("lab missing.zip", "Move the download"),
        ("join roster.csv", "no class's download"),
        ("assign roster.csv --out later.zip --lessons 00 --secret-file new", "this secret"),
    ],
)
def test_a_slip_is_explained(capsys, command, saying):
    assert main(["join", "week 4.zip", "--id", "st-4471"]) == 0
    assert main(command.split()) == 1
    assert saying in capsys.readouterr().err


def test_assign_says_what_it_read(capsys):
    assert assign("again", "00") == 0
    assert 'roster.csv: 2. Their ids are in the column "id"' in capsys.readouterr().out


# The README's installation has no nbgrader, and puts no command on the PATH.
STUDENTS_EPITEACH = f"""#!{sys.executable}
import sys
from types import SimpleNamespace
sys.modules["nbgrader"] = sys.modules["jupytext"] = None
LabApp = SimpleNamespace(launch_instance=lambda options: print(*options))
sys.modules["jupyterlab.labapp"] = SimpleNamespace(LabApp=LabApp)
from epiteach.course.cli import main
sys.exit(main())
"""


@pytest.mark.parametrize("given", ["week 4.zip", "st-4471"])
def test_the_instruction_works_after_the_readmes_installation(given):
    assert ".venv/bin/epiteach lab" in (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    notebooks.write_text(STUDENTS_EPITEACH, Path(".venv/bin/epiteach"))
    Path(".venv/bin/epiteach").chmod(0o755)
    if given.endswith(".zip"):
        note = zipfile.Path(given, notebooks.HANDOUT_NOTE).read_text()
    else:
        note = (Path("folders", given).rename(given) / notebooks.HANDOUT_NOTE).read_text()
    command = shlex.split(re.search(r"\.venv/bin/.*", note)[0])
    bare = {"PATH": "", "HOME": str(Path.cwd())}
    done = subprocess.run(command, input="st-4471", env=bare, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    folder = MINE if given.endswith(".zip") else Path(given)
    assert f"root_dir={folder.resolve()} --LabApp.default_url=/lab/tree/04b_" in done.stdout
