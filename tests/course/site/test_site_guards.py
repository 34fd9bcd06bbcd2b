"""The outline, the links and the command's options, and what stops a build."""

import importlib.util

import nbformat
import pytest
from site_pages import addresses, parse

from epiteach.course import cli, notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import building, course_map, lesson_page, outline, reference
from epiteach.course.site.links import Links
from epiteach.course.site.repository import Repository

LESSONS = notebooks.select(notebooks.shipped("lessons"))
ROOT = notebooks.shipped("lessons").parent
REPOSITORY = "https://github.com/some-owner/some-name"

# Sphinx's notices to the makers of its extensions, which are not about the pages.
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A course of one short lesson, with no reference, which builds in a moment."""
    root = tmp_path / "course"
    text = "# 00 · Growth\n\n<details><summary>Why $G$?</summary>\n\nIt is short.\n\n</details>"
    lesson = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
    notebooks.write(lesson, root / "lessons" / "00_growth.ipynb")
    notebooks.write_text("# Growth\n\nUnder the [licence](LICENSE).\n", root / "README.md")
    for name in ("install", "teaching", "api"):
        notebooks.write_text(f"# {name}\n", root / "docs" / f"{name}.md")
    monkeypatch.setattr(reference, "pages", lambda: {"index.rst": "API\n===\n"})
    return root


def test_the_outline_is_read_from_the_lessons():
    course = outline.read(LESSONS)
    electives = [lesson.number for lesson in course if lesson.kind == "elective"]
    assert electives[:10] == ["14", "14b", "15", "15b", "16", "16b", "17", "18", "19", "20"]
    assert all(lesson.time for lesson in course)
    assert [lesson.number for lesson in course if not lesson.prerequisites] == ["00", "02b"]


def test_the_map_leaves_out_only_implied_arrows():
    needs = {"a": "", "b": "a", "c": "ab", "d": "a", "e": "acd"}
    course = [outline.Lesson(stem, "", "core", "", "", tuple(needs[stem])) for stem in needs]
    assert ["".join(pair) for pair in course_map.arrows(course)] == ["ab", "bc", "ad", "ce", "de"]


def test_without_a_repository_no_link_leaves_the_site(small, tmp_path):
    building.build(tmp_path / "out", root=small)
    pages = parse(tmp_path / "out")
    assert not [url for page in pages.values() for _, url in addresses(page) if url.netloc]
    assert not any("Binder" in page.text for page in pages.values())
    assert "Under the licence." in pages["README.html"].text
    assert pages["lessons/00_growth.html"].select("summary .math")


def test_a_warning_fails_the_build_and_nothing_is_written(small, tmp_path):
    links = "[a](api.md#no-such-part) [b](../lessons/01_gone.ipynb) [c](../gone.py)"
    (small / "docs" / "install.md").write_text(f"# Installing\n\n{links}\n")
    (small / "pyproject.toml").touch()
    with pytest.raises(CourseError) as error:
        building.build(tmp_path / "out", root=small)
    for part in ("docs/install.md:3", "no-such-part", "01_gone", "gone.py"):
        assert part in str(error.value)
    assert not (tmp_path / "out").exists()


def test_a_master_or_a_worked_lesson_is_refused(tmp_path):
    master = notebooks.select(notebooks.shipped("solutions"))[0]
    worked = notebooks.read(LESSONS[0])
    next(filter(notebooks.is_answer, worked.cells)).execution_count = 1
    notebooks.write(worked, tmp_path / "00_worked.ipynb")
    for path in (master, tmp_path / "00_worked.ipynb"):
        with pytest.raises(CourseError, match="may hold answers"):
            lesson_page.refuse_answers(path)


def test_the_build_refuses_a_worked_lesson(small, tmp_path):
    worked = notebooks.read(LESSONS[0])
    next(filter(notebooks.is_answer, worked.cells)).execution_count = 1
    notebooks.write(worked, small / "lessons" / "01_worked.ipynb")
    with pytest.raises(CourseError, match="01_worked.ipynb may hold answers"):
        building.build(tmp_path / "out", root=small)


def test_a_badge_is_not_fetched():
    badge = "[![Launch](https://example.org/badge.svg)](https://example.org) ![b](images/b.png)"
    mended = Links(ROOT, None).rewrite(badge, "docs")
    assert mended == "[Launch](https://example.org) ![b](images/b.png)"


def test_links_are_mended_outside_code():
    links = Links(ROOT, Repository("o", "n", "main"))
    assert links.rewrite(
        "[a](02b_toolbox.ipynb#2.-Dates) `[b](#C)` [d](../LICENSE)", "lessons"
    ) == ("[a](02b_toolbox.ipynb#2-dates) `[b](#C)` [d](https://github.com/o/n/blob/main/LICENSE)")


@pytest.mark.parametrize(
    "address", ["o/n.js", "https://github.com/o/n.js/", "git@github.com:o/n.js.git"]
)
def test_a_repository_may_be_written_in_several_ways(address):
    link = Repository.parse(address, "term/2").binder_url("00.ipynb")
    assert link == "https://mybinder.org/v2/gh/o/n.js/term%2F2?urlpath=lab/tree/lessons/00.ipynb"


@pytest.mark.parametrize(
    "options",
    [
        ["--repository", ""],
        ["--repository", "github.com/owner"],
        ["--repository", "https://example.org/owner/name"],
        ["--repository", f"{REPOSITORY}/tree/main"],
        ["--branch", "main"],
    ],
)
def test_no_address_is_guessed(options, tmp_path, capsys):
    assert cli.main(["site", "--out", str(tmp_path), *options]) == 1
    assert "--repository" in capsys.readouterr().err


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "myst_nb" else find(n))
    assert cli.main(["site", "--out", str(tmp_path)]) == 1
    assert 'pip install "epiteach[docs]"' in capsys.readouterr().err
