"""Time and memory of grading a class: python tests/benchmarks/grading.py [LESSON] [STUDENTS]."""

import contextlib
import csv
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from epiteach.course import notebooks
from epiteach.course.build import lesson_from
from epiteach.course.cli import main


def hand_in(master, folder, students):
    """Write solved copies, all different, so that no result can be reused."""
    solved = {cell.id: cell.source for cell in master.cells if notebooks.is_answer(cell)}
    lesson = lesson_from(master)
    for student in range(students):
        for cell in filter(notebooks.is_answer, lesson.cells):
            cell.source = f"{solved[cell.id]}\n# by student {student}"
        notebooks.write(lesson, folder / f"student{student}" / "work.ipynb")


@contextlib.contextmanager
def peak_memory():
    """Yield the most megabytes seen in this process, and in any one kernel."""
    peaks, done, this = {"main": 0, "kernel": 0}, threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.25):
            for process in [this, *this.children()]:
                with contextlib.suppress(psutil.Error):
                    kind = "main" if process == this else "kernel"
                    peaks[kind] = max(peaks[kind], process.memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    yield peaks
    done.set()


def measure(lesson="03", students="30"):
    (path,) = notebooks.select(notebooks.shipped("solutions"), [lesson])
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        hand_in(notebooks.read(path), Path("in"), int(students))
        wall, cpu = time.perf_counter(), sum(os.times()[:4])
        with peak_memory() as peaks:
            main(["grade", "in", "--out", "out", "--jobs", "2"])
        wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
        rows = list(csv.DictReader(Path("out/gradebook.csv").read_text("utf-8-sig").splitlines()))
        os.chdir(path.parent)
    assert len(rows) == int(students)
    assert all(row["score"] == row["max_score"] and not row["reason"] for row in rows), rows
    print(
        f"{students} submissions of {path.stem}, two at a time: {wall:.0f} s ({cpu:.0f} s of CPU)"
    )
    print(f"At most {peaks['kernel']:.0f} MB in a kernel, and {peaks['main']:.0f} MB in the grader")


if __name__ == "__main__":
    measure(*sys.argv[1:])
