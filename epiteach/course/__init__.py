"""The `epiteach` command, which builds, opens, hands out and grades the notebooks.

A *master* is a notebook in solutions/, with the model answers. A *lesson* is the learner's copy of
it, in lessons/. To follow a command, begin with `cli.py` and then read:

    build          masters.py, build.py, editions.py, former_cells.py
    lab            lab.py
    assign, join   roster.py, handout.py, student_folder.py, download.py
    grade          the folder grading/
    site           the folder site/

They all use `notebooks.py` to find, read and write notebooks. Lesson 00 calls `readiness.py`.
"""

from epiteach.lessons import check, exercises  # older notebooks and checks take both from here

__all__ = ["check", "exercises"]
