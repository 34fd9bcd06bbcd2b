"""Lesson 00: a first widget and a first exercise."""

from epiteach.lessons.loading import on_demand

__getattr__, __dir__ = on_demand(__name__)
