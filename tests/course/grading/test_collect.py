import json
import zipfile

import pytest

from epiteach.course.grading import collect
from epiteach.course.notebooks import CourseError, write_text

NOTEBOOK = json.dumps({"cells": [{"cell_type": "code", "source": ["x = ", "1"]}]})
FOLDERS = ["ann/a.ipynb", "ann/.ipynb_checkpoints/a.ipynb", "bo/work/b.IPYNB", "__MACOSX/._a.ipynb"]
CANVAS = ["leeann_11_901_03_metropolis.ipynb", "chenbo_LATE_12_902_my work-1.ipynb"]
MOODLE = ["Ann Lee_11_assignsubmission_file_/a.ipynb", "Bo Chen_12_assignsubmission_file_b.ipynb"]
WHEN = "attempt_2026-10-09-14-03-55"
BLACKBOARD = [f"Lab_1_2041_{WHEN}_a.ipynb", f"Lab_1_2042_{WHEN}_03_metropolis.ipynb"]
BRIGHTSPACE = [
    "13394-80551 - Ann Lee - Oct 9, 2026 203 PM - a - final.ipynb",
    "13395-80551 - Bo Chen-Li - Oct 9, 2026 1159 PM/b.ipynb",
]


def pack(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("wrapper", ["", "Week 3/"])
@pytest.mark.parametrize(
    ("names", "senders"),
    [
        (FOLDERS[:3], ["ann", "bo"]),
        (CANVAS, ["chenbo_12", "leeann_11"]),
        (CANVAS[:1], ["leeann_11"]),
        (MOODLE, ["Ann Lee_11", "Bo Chen_12"]),
        (MOODLE[:1], ["Ann Lee_11"]),
        (BLACKBOARD, ["2041", "2042"]),
        ([f"Week 4_a_lee_{WHEN}_a.ipynb", f"Week 4_bo_{WHEN}_b.ipynb"], ["a_lee", "bo"]),
        ([f"Week 4_ann_{WHEN.replace('attempt', 'poging')}_a.ipynb"], ["ann"]),
        (BRIGHTSPACE, ["Ann Lee_13394", "Bo Chen-Li_13395"]),
        (["anon_aB3dE_7_a.ipynb", "LATE_anon_12345_8_b.ipynb"], ["anon_12345", "anon_aB3dE"]),
        (["leeann_11_901_copy_2026-10-09-14-03-55_a.ipynb"], ["leeann_11"]),
    ],
)
def test_layouts(tmp_path, names, senders, wrapper, zipped):
    files = {wrapper + name: NOTEBOOK for name in [*names, FOLDERS[3]]}
    for name, text in files.items():
        write_text(text, tmp_path / "in" / name)
    found = collect.collect(pack(tmp_path / "in.zip", files) if zipped else tmp_path / "in")
    assert sorted(submission.sender for submission in found) == senders
    assert all(submission.cells[0].source == "x = 1" for submission in found)


def test_a_class_of_one_keeps_its_name(tmp_path):
    write_text(NOTEBOOK, tmp_path / "ann/lessons/a.ipynb")
    assert [submission.sender for submission in collect.collect(tmp_path)] == ["ann"]


def test_a_student_may_hand_in_a_zip(tmp_path):
    pack(tmp_path / "leeann_11_901_all.zip", {"x/a.ipynb": NOTEBOOK, "x/b.ipynb": NOTEBOOK})
    assert [submission.sender for submission in collect.collect(tmp_path)] == ["leeann_11"] * 2


def test_zip_entries_are_never_written_anywhere(tmp_path):
    (tmp_path / "deep").mkdir()
    archive = pack(tmp_path / "deep/in.zip", {"../ann/a.ipynb": NOTEBOOK, "/bo/b.ipynb": NOTEBOOK})
    assert [submission.sender for submission in collect.collect(archive)] == ["ann", "bo"]
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "deep", archive]


@pytest.mark.parametrize(
    "content", ["", "[]", '{"cells": [3]}', "[" * 10**5, NOTEBOOK + " " * 10**6], ids=len
)
def test_an_unreadable_or_huge_file_is_one_students_problem(tmp_path, monkeypatch, content):
    monkeypatch.setattr(collect, "MAX_BYTES", 500_000)
    ann, bo = collect.collect(pack(tmp_path / "z", {"a/a.ipynb": content, "b/b.ipynb": NOTEBOOK}))
    assert "a/a.ipynb" in ann.problem
    assert not bo.problem


def test_links_are_not_followed(tmp_path):
    write_text(NOTEBOOK, tmp_path / "ann/a.ipynb")
    (tmp_path / "bo").mkdir()
    (tmp_path / "bo/a.ipynb").symlink_to(tmp_path / "ann/a.ipynb")
    assert "link" in collect.collect(tmp_path)[1].problem


def test_nothing_to_grade_is_explained(tmp_path):
    with pytest.raises(CourseError, match="No notebooks"):
        collect.collect(tmp_path)
    with pytest.raises(CourseError, match="neither a folder"):
        collect.collect(tmp_path / "missing.zip")


def read(tmp_path, names, layout=None, **others):
    return collect.collect(pack(tmp_path / "z", dict.fromkeys(names, NOTEBOOK) | others), layout)


def stamped(id):
    return json.dumps(json.loads(NOTEBOOK) | {"metadata": {"epiteach": {"student": id}}})


@pytest.mark.parametrize(
    ("names", "late", "anonymous"),
    [
        (CANVAS, [False, True], False),
        (["anon_aB3dE_7_a.ipynb", "LATE_anon_zZ9yY_8_b.ipynb"], [False, True], True),
        ([f"Participant_{n}_assignsubmission_file/a.ipynb" for n in (1,)], [False], True),
        ([f"Osallistuja_{n}_assignsubmission_file/a.ipynb" for n in (1, 2)], [False] * 2, True),
        ([f"Ann Lee_{n}_assignsubmission_file/a.ipynb" for n in (1, 2)], [False] * 2, False),
        (["1-9 - Anonymous User 1 - Oct 9, 2026 203 PM/a.ipynb"], [False], True),
    ],
)
def test_what_a_name_says_of_lateness_and_anonymity(tmp_path, names, late, anonymous):
    origins = [submission.origin for submission in read(tmp_path, names)]
    assert [(o.late, o.anonymous) for o in origins] == [(each, anonymous) for each in late]


def test_someone_who_typed_their_answer_into_canvas_is_listed(tmp_path):
    _, typed = read(tmp_path, [CANVAS[0], "chenbo_12_text.html"])
    assert (typed.sender, typed.problem) == ("chenbo_12", "chenbo_12_text.html is not a notebook.")


def test_blackboards_receipts_settle_a_username_with_an_underscore(tmp_path):
    users = {"a_lee": "Ann Lee", "b_lee": "Bo Lee"}
    names = [f"Lab_{user}_{WHEN}_work.ipynb" for user in users]
    with pytest.raises(CourseError, match="could be a_lee or lee"):
        read(tmp_path, names)
    receipts = {f"Lab_{u}_{WHEN}.txt": f"Name: {name} ({u})\r\nDate" for u, name in users.items()}
    assert {s.sender: s.origin.name for s in read(tmp_path, names, **receipts)} == users


@pytest.mark.parametrize(
    ("names", "senders"),
    [
        (["hw_1_1001_work.ipynb", "hw_1_1002_work.ipynb"], 2),
        (["epi_2026_01_ann/a.ipynb", "epi_2026_02_bo/a.ipynb"], 2),
        (["ann_2026_10_a.ipynb", "bo_2026_10_a.ipynb"], 2),
        (["red/ann/a.ipynb", "red/bo/a.ipynb", "blue/cy/a.ipynb"], 2),
        (["week4/ann.ipynb", "week4/bo.ipynb"], 1),
        (["mine/ann.ipynb", "mine/bo.ipynb", "mine/cy.ipynb"], 1),
        ([f"first/{name}" for name in CANVAS] + [f"second/{CANVAS[0]}"], 2),
    ],
)
def test_a_layout_with_two_readings_is_refused_until_it_is_named(tmp_path, names, senders):
    with pytest.raises(CourseError, match="--layout folders"):
        read(tmp_path, names)
    assert len({submission.sender for submission in read(tmp_path, names, "folders")}) == senders


def test_a_folder_with_several_students_notebooks_is_refused_unless_it_is_one_of_theirs(tmp_path):
    with pytest.raises(CourseError, match="several students"):
        read(tmp_path, ["cy/a.ipynb"], **{f"tuesday/{id}.ipynb": stamped(id) for id in "ab"})
    assert len(read(tmp_path, ["cy/a.ipynb"], **{f"a/{id}.ipynb": stamped(id) for id in "ab"})) == 3


def test_a_students_own_versions_are_no_class(tmp_path):
    assert len(read(tmp_path, ["hwang/a.ipynb", "hwang/old/a.ipynb", "labib/a.ipynb"])) == 3


def test_a_named_layout_must_be_there(tmp_path):
    with pytest.raises(CourseError, match="No file is named as Moodle"):
        read(tmp_path, CANVAS, "moodle")
