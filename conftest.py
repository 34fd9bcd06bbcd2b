"""Settings for the tests and for the kernels in which nbval runs the notebooks."""

import os
import shutil
from pathlib import Path

os.environ["EPITEACH_PROGRESS"] = "0"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The workers, the kernels and all other processes then run the sitecustomize.py in this folder.
STARTUP = str(Path(__file__).parent / "tests" / "helpers" / "startup")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")]))


def pytest_ignore_collect(collection_path, config):
    """To keep a whole run short, leave the learner's copy of each lesson to the browser test.

    nbval still runs its master, and runs the copy too if it is asked for or there is no browser.
    """
    learners_copy = collection_path.parent == config.rootpath / "lessons"
    whole_run = config.args_source == config.ArgsSource.TESTPATHS
    return (learners_copy and whole_run and bool(shutil.which("chromium"))) or None


def pytest_collection_modifyitems(items):
    """Start the browser tests first. They take longest, and one worker has to run them all."""
    items.sort(key=lambda item: item.path.parent.name != "browser")


def pytest_sessionstart(session):
    """Compile the kernels once, before parallel workers start and each do so."""
    if session.config.getoption("numprocesses") and not hasattr(session.config, "workerinput"):
        from epiteach.course.readiness import prepare

        prepare(nuts=True)
