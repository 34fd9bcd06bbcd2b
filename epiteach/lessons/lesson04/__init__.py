"""Lesson 04: diagnosing a sampler."""

from epiteach.lessons.loading import on_demand

__getattr__, __dir__ = on_demand(__name__)
