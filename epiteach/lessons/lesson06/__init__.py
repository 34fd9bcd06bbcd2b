"""Lesson 06: R0 from the growth rate."""

from epiteach.lessons.loading import on_demand

__getattr__, __dir__ = on_demand(__name__)
