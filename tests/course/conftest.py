"""An instructor's own small course, on which building, handing out and grading are tried."""

import copy
import textwrap

import nbformat
import pytest

from epiteach.course import masters, notebooks
from epiteach.course.build import lesson_from

CHECKS = """
import numpy as np

from epiteach.lessons.exercises import Mistake, exercise, number, pick


@exercise("own-doubling", points=2)
def doubling(doubling_time, rng):
    for rate in rng.uniform(0.1, 0.5, size=3):
        days = number(doubling_time(rate), "The result")
        if np.isclose(days, 1 / rate):
            raise Mistake("That is a factor of $e$, not 2.", credit=0.5)
        if not np.isclose(days, np.log(2) / rate):
            raise Mistake(f"Cases do not double in {days:.2f} days.")


@exercise("own-trend")
def trend(trend):
    return pick(trend, "b", {"a": "Try two rates.", "b": "Faster is sooner."})
"""

DRAFT = """\
# %% [markdown]
# # Growth

# %% tags=["setup"]
import checks  # noqa: F401
import numpy as np

from epiteach.course import check

# %%
LOG_TWO = np.log(2)

# %% tags=["random"]
demonstration = np.random.default_rng().random()
demonstration

# %% tags=["claim"]
assert LOG_TWO < 0.7

# %% [markdown]
# ### Exercise 1: doubling
# <details><summary>Hint</summary>Take logs.</details>

# %%
def doubling_time(rate):
    ### BEGIN SOLUTION
    return np.log(2) / rate
    ### END SOLUTION


print("defined")

# %%
check("own-doubling")

# %% [markdown]
# ### Exercise 2: trend
# <details><summary>Hint</summary>Try it.</details>

# %%
trend = ...
### BEGIN SOLUTION
trend = "b"
### END SOLUTION

# %%
check("own-trend")

# %% alt="A rising line."
import matplotlib.pyplot as plt

_ = plt.plot([1, 2])
"""


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A folder with a draft, its checks and its master, which has not been run."""
    folder = tmp_path_factory.mktemp("course") / "solutions"
    folder.mkdir()
    (folder / "checks.py").write_text(CHECKS)
    (folder / "20_growth.py").write_text(DRAFT)
    notebooks.load_checks(folder)
    notebooks.write(masters.from_draft(folder / "20_growth.py"), folder / "20_growth.ipynb")
    return folder


@pytest.fixture
def without_warm_up(monkeypatch):
    """Grade without first compiling the whole package, for lessons that use little of it."""
    from epiteach.course.grading import kernel

    monkeypatch.setattr(kernel, "warm_up", lambda *_, **__: None)


class Work:
    """A student's copy of a lesson. Each edit returns it, so edits can be chained."""

    def __init__(self, notebook):
        self.notebook = copy.deepcopy(notebook)

    def at(self, id):
        return [cell.id for cell in self.notebook.cells].index(id)

    def write(self, id, code):
        self.notebook.cells[self.at(id)].source = textwrap.dedent(code)
        return self

    def add(self, before, code):
        cell = nbformat.v4.new_code_cell(textwrap.dedent(code))
        self.notebook.cells.insert(self.at(before), cell)
        return self

    def delete(self, id):
        del self.notebook.cells[self.at(id)]
        return self

    def duplicate(self, id):
        twin = copy.deepcopy(self.notebook.cells[self.at(id)])
        twin.id += "-copy"
        self.notebook.cells.insert(self.at(id) + 1, twin)
        return self

    def solve(self, doubling="def doubling_time(rate): return np.log(2) / rate", trend="b"):
        return self.write("own-doubling-answer", doubling).write(
            "own-trend-answer", f"trend = {trend!r}"
        )

    def text(self):
        return nbformat.writes(self.notebook)


@pytest.fixture(scope="session")
def work(source):
    """Makes a blank copy of the small lesson, or of the notebook given."""
    lesson = lesson_from(notebooks.read(source / "20_growth.ipynb"))
    return lambda notebook=lesson: Work(notebook)
