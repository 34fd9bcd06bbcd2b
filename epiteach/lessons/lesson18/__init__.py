"""Lesson 18: superspreading and approximate Bayesian computation."""

from epiteach.lessons.loading import on_demand

__getattr__, __dir__ = on_demand(__name__)
