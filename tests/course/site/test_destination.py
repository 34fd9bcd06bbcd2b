"""Building again replaces the earlier site, and harms no file of the user's."""

import re
from pathlib import Path

import pytest

from epiteach.course import cli, notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import destination


def folder(path, files):
    for name, text in files.items():
        notebooks.write_text(text, path / name)
    return path


def contents(path):
    files = (
        file for file in path.rglob("*") if file.is_file() and file.name != destination.MANIFEST
    )
    return {file.relative_to(path).as_posix(): file.read_text() for file in files}


@pytest.fixture
def earlier(tmp_path):
    built = folder(tmp_path / "first", {"index.html": "1", "old/deep/page.html": "1"})
    destination.update(tmp_path / "out", built)
    return tmp_path / "out"


def test_building_again_removes_stale_pages_and_keeps_the_users_files(earlier, tmp_path):
    folder(earlier, {"CNAME": "mine"})
    destination.update(earlier, folder(tmp_path / "second", {"index.html": "2", "new.html": "2"}))
    assert contents(earlier) == {"index.html": "2", "new.html": "2", "CNAME": "mine"}
    assert not (earlier / "old").exists()


@pytest.mark.parametrize("name", ["index.html", "old/deep/page.html", "new.html"])
def test_a_file_that_the_user_changed_or_added_is_never_lost(earlier, tmp_path, name):
    before = contents(folder(earlier, {name: "mine"}))
    with pytest.raises(CourseError, match=re.escape(Path(name).name)):
        destination.update(
            earlier, folder(tmp_path / "second", {"index.html": "2", "new.html": "2"})
        )
    assert contents(earlier) == before


def test_an_interrupted_build_can_be_repeated(earlier, tmp_path, monkeypatch):
    second = folder(tmp_path / "second", {"index.html": "2", "new.html": "2"})
    write = notebooks.write_bytes

    def stop_after_a_page(content, path):
        write(content, path)
        if path.suffix == ".html":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(notebooks, "write_bytes", stop_after_a_page)
        destination.update(earlier, second)
    destination.update(earlier, second)
    assert contents(earlier) == contents(second)


@pytest.mark.parametrize("out, message", [(".", "no earlier site"), ("index.html", "not a folder")])
def test_a_folder_in_other_use_is_refused(tmp_path, capsys, out, message):
    folder(tmp_path, {"index.html": "mine"})
    assert cli.main(["site", "--out", str(tmp_path / out)]) == 1
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
