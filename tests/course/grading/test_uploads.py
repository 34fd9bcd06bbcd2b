"""Back into Canvas and Moodle, with and without names."""

import zipfile
from pathlib import Path

import pytest

CANVAS = (
    "Student,ID,SIS User ID,SIS Login ID,Section,Week 1 (9)\n  Points Possible,,,,,3\n"
    '"Example, Addie",101,s001,ada,A,\n"Sample, Bo",102,s002,bo,A,\n"Absent, Cy",103,s003,cy,B,\n'
)
WORKSHEET = (
    "Identifier,Full name,ID number,Status,Grade,Maximum Grade,Last modified (grade)\n"
    "Participant 501,Ada Example,s001,Submitted for grading,,100.00,-\n"
    'Participant 502,Bo Sample,s002,Submitted - 2 hours late,,100.00,"Friday, 9 October 2026"\n'
)


def moodle(name, number):
    return f"{name}_{number}_assignsubmission_file/a.ipynb"


def table(desk, name):
    return [list(row.values()) for row in desk.rows(f"upload/{name}.csv")]


def test_canvas_gets_settled_marks_and_pages_under_its_own_ids(desk, capsys):
    Path("canvas.csv").write_text(CANVAS)
    sent = {
        "exampleaddie_LATE_101_901_my_7.ipynb": desk.notebook(2, "s001"),
        "samplebo_102_902_a.ipynb": desk.notebook("doubt", "s002"),
    }
    desk.grade(sent, "--roster", "canvas.csv")
    header = ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "20_growth"]
    assert list(desk.rows("upload/canvas-20.csv")[0]) == header
    assert table(desk, "canvas-20") == [
        ["Points Possible", "", "", "", "", "3"],
        ["Example, Addie", "101", "s001", "ada", "A", "2"],
    ]
    assert "until reviewed: 102" in capsys.readouterr().out
    assert desk.totals("late") == {"101": ["20_growth"], "102": [""], "103": [""]}
    assert [row["late"] for row in desk.rows()] == ["late", ""]

    # A mark that is entered during the next assignment reaches the files of this one.
    desk.enter("102,,20,,2.5")
    desk.grade({"samplebo_102_950_a.ipynb": desk.notebook(1, "s002", "21_decline")})
    assert [row[-1] for row in table(desk, "canvas-20")] == ["3", "2", "2.5"]
    pages = desk.unzipped("canvas-20-feedback.zip")
    assert [*pages] == ["exampleaddie_LATE_101_901_feedback.html", "samplebo_102_902_feedback.html"]
    assert "21_decline" not in pages["samplebo_102_902_feedback.html"]
    assert [*desk.unzipped("canvas-21-feedback.zip")] == ["samplebo_102_950_feedback.html"]


def test_an_assignment_of_two_lessons_gets_their_sum(desk):
    sent = {
        "a_1_11_a.ipynb": desk.notebook(3),
        "a_1_12_b.ipynb": desk.notebook(2, None, "21_decline"),
        "b_2_13_a.ipynb": desk.notebook(1),
    }
    desk.grade(sent)
    assert [(row[1], row[-1]) for row in table(desk, "canvas-20+21")] == [
        ("", "6"),
        ("1", "5"),
        ("2", "1"),
    ]


def test_moodle_is_scaled_to_its_worksheet_and_numbers_each_assignment_afresh(desk):
    Path("sheet.csv").write_text(WORKSHEET)
    sent = {
        moodle("Ada Example", 501): desk.notebook(3, "s001"),
        moodle("Bo Sample", 502): desk.notebook(1, "s002"),
    }
    desk.grade(sent, "--roster", "sheet.csv")
    desk.grade({moodle("Bo Sample", 777): desk.notebook(2, "s002", "21_decline")})
    assert {"Identifier", "Grade", "Last modified (grade)"} <= {
        *desk.rows("upload/moodle-20.csv")[0]
    }
    assert table(desk, "moodle-20") == [
        ["Participant 501", "Ada Example", "100", "100", "-"],
        ["Participant 502", "Bo Sample", "33.33", "100", "Friday, 9 October 2026"],
    ]
    assert table(desk, "moodle-21") == [["Participant 777", "Bo Sample", "2", "3", "-"]]
    (name,) = desk.unzipped("moodle-21-feedback.zip")
    assert name.split("_")[1:] == ["777", "assignsubmission", "file", "/feedback.html"]
    assert desk.totals("score", "late") == {"s001": ["3", ""], "s002": ["3", "20_growth"]}


def everything(folder, *leaving):
    for path in Path(folder).rglob("*"):
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                yield from (name + archive.read(name).decode() for name in archive.namelist())
        elif path.is_file() and path.name not in leaving:
            yield str(path) + path.read_text("utf-8")


@pytest.mark.parametrize("options", [(), ("--roster", "roster.csv")])
@pytest.mark.parametrize(
    ("blind", "named"),
    [
        (
            ["LATE_anon_aB3dE_901_Ada_Example.ipynb", "anon_zZ9yY_902_a.ipynb"],
            ["exampleada_LATE_11_901_Ada_Example.ipynb", "samplebo_12_902_a.ipynb"],
        ),
        (
            [moodle("Participant", 501), moodle("Participant", 502)],
            [moodle("Ada Example", 501), moodle("Bo Sample", 502)],
        ),
    ],
)
def test_anonymous_marking_stays_so_until_the_names_are_downloaded(
    desk, capsys, blind, named, options
):
    work = [desk.notebook("doubt", "s001", remark=" # Ada Example s001"), desk.notebook(1, "s002")]
    (ada, _), _ = desk.grade(dict(zip(blind, work, strict=True)), *options)
    # The roster itself is in the totals and the record, but tied to no mark.
    written = "".join(everything("marks", *(["totals.csv", "record.json"] if options else [])))
    written += capsys.readouterr().out.rpartition("The layout")[2]
    assert [secret for secret in ("s001", "s002", "Ada", "Sample") if secret in written] == []
    if options:
        totals = desk.totals("score", "status", "absent")
        assert totals["s001"] == totals["s003"] == ["", "awaits anonymous marks", ""]
        assert "s00" not in Path("marks/record.json").read_text().partition('"versions"')[2]

    desk.enter(f"{ada},,20,,2")
    assert desk.grade(dict(zip(named, work, strict=True))) == {
        ("s001", "20"): ("2", "graded"),
        ("s002", "20"): ("1", "graded"),
    }
    assert sorted(path.stem for path in Path("marks/feedback").iterdir()) == ["s001", "s002"]


def test_anonymous_work_goes_back_under_its_anonymous_ids(desk, capsys):
    desk.grade({"anon_aB3dE_901_a.ipynb": desk.notebook(3, "s001")})
    assert [*desk.unzipped("canvas-20-feedback.zip")] == ["anon_aB3dE_901_feedback.html"]
    assert "imports no marks" in capsys.readouterr().out
    Path("sheet.csv").write_text(
        "Identifier,Grade,Maximum Grade\nParticipant 5,,6\nParticipant 6,,6"
    )
    sent = {moodle("Participant", 5): desk.notebook(2, "s001", "21_decline")}
    desk.grade(sent, "--roster", "sheet.csv")
    assert table(desk, "moodle-21") == [["Participant 5", "Participant", "4", "6", "-"]]


def test_one_hand_out_from_two_anonymous_senders_is_reviewed(desk):
    desk.grade({moodle("Participant", n): desk.notebook(3, "s001") for n in (1, 2)})
    assert [row["reason"] for row in desk.rows()] == [
        f"Participant_{n} handed in the same hand-out." for n in (2, 1)
    ]


def test_a_student_who_has_dropped_the_course_is_not_uploaded(desk, capsys):
    Path("canvas.csv").write_text(CANVAS)
    sent = {"a_101_901_a.ipynb": desk.notebook(3, "s001"), "b_102_902_a.ipynb": desk.notebook(1)}
    desk.grade(sent, "--roster", "canvas.csv")
    Path("canvas.csv").write_text(CANVAS.replace('"Sample, Bo",102,s002,bo,A,\n', ""))

    assert desk.again("--roster", "canvas.csv")["102", "20"][0] == "1"
    assert [row[1] for row in table(desk, "canvas-20")] == ["", "101"]
    assert list(desk.unzipped("canvas-20-feedback.zip")) == ["a_101_901_feedback.html"]
    assert "not on the roster: 102" in capsys.readouterr().out


def test_canvas_is_told_its_maximum_and_may_have_underscores_in_a_name(desk, capsys):
    sent = {
        "de_la_cruz_ana_101_901_my_7.ipynb": desk.notebook(3),
        "van_dam_bo_LATE_102_902_a.ipynb": desk.notebook(1),
    }
    desk.grade(sent)

    assert [(row[1], row[-1]) for row in table(desk, "canvas-20")[1:]] == [
        ("101", "3"),
        ("102", "1"),
    ]
    assert "the assignment must be worth 3 points" in capsys.readouterr().out


def test_a_zero_that_moodle_may_skip_is_pointed_out(desk, capsys):
    sent = {
        moodle("Ada Example", 501): desk.notebook(3, "s001"),
        moodle("Bo Sample", 502): desk.notebook(0, "s002"),
    }
    desk.grade(sent)

    assert [row[2] for row in table(desk, "moodle-20")] == ["3", "0"]
    assert (
        "type in their 0 if it is missing: Bo Sample (Participant 502)." in capsys.readouterr().out
    )
