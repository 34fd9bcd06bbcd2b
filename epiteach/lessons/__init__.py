"""What each notebook needs, in a folder of its own: its figures, its widgets and its checks.

A notebook begins with one line, such as ``from epiteach.lessons import check, lesson03``.
"""

from epiteach.lessons.exercises import check

__all__ = ["check"]
