"""Tools around the notebooks: building, launching, handing out and grading."""

from epiteach.lessons import check, exercises  # older notebooks and checks take both from here

__all__ = ["check", "exercises"]
