"""The code behind the notebooks. Each notebook has a folder, with its figures, widgets and checks.

A notebook imports it in one line: ``from epiteach.lessons import check, lesson03, progress``.
The files beside those folders are shared by all the notebooks:

    exercises.py     declares an exercise, runs its check, and gives marks and feedback
    check_tools.py   what a check uses to read an answer and to say what is wrong with it
    stages.py        a practical's stages, which build on each other, and `take`
    own_data.py      data that differ for each student, and the practice sets
    reports.py       reads a learner's plot, and the numbers in their sentence
    scorecard.py     `progress`, which lists the marks so far
    loading.py       imports a folder's figures and widgets only when they are used
"""

from epiteach.lessons.exercises import check
from epiteach.lessons.scorecard import progress
from epiteach.lessons.stages import take

__all__ = ["check", "progress", "take"]
