"""Open the course in JupyterLab."""

import os
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from nbformat.sign import NotebookNotary

from epiteach.course import notebooks

SETTINGS = Path(__file__).with_name("jupyter")


def default_folder() -> Path:
    """Here if lessons are here, else a class's folder, else one that no update writes to."""
    here = Path.cwd()
    numbered = [*here.glob("[0-9][0-9]_*.ipynb"), *here.glob("[0-9][0-9]b_*.ipynb")]
    if numbered or (here / notebooks.HANDOUT_NOTE).exists():
        return here
    joined = here / notebooks.CLASS_FOLDER
    return joined if (joined / notebooks.HANDOUT_NOTE).exists() else here / "epiteach-lessons"


def prepare(folder: Path) -> Path:
    """Copy in the lessons that `folder` lacks, overwriting nothing. Returns the first lesson."""
    folder.mkdir(parents=True, exist_ok=True)
    handed_out = (folder / notebooks.HANDOUT_NOTE).exists()
    notary = NotebookNotary()
    for lesson in notebooks.select(notebooks.shipped("lessons")):
        target = folder / lesson.name
        if not (handed_out or os.path.lexists(target)):
            notebooks.write_text(lesson.read_text(encoding="utf-8"), target)
        # Trust goes by content: it covers the stored outputs of our own lessons and no others.
        notary.sign(notebooks.read(lesson))
    paths = notebooks.select(folder)
    return next((path for path in paths if path.name[:2].isdigit()), paths[0])


def launch(folder: Path, options: Sequence[str] = ()) -> None:
    """Run JupyterLab on the lessons in `folder`, for this computer only, until it is stopped."""
    if any(option.startswith(("--ip", "--ServerApp.ip")) for option in options):
        raise notebooks.CourseError("This serves one computer. For more, see docs/teaching.md.")
    first = prepare(folder)
    print(f"Your lessons are in {folder.resolve()}. Press Ctrl+C twice to stop.", flush=True)
    search_path = [str(SETTINGS), os.environ.get("JUPYTER_CONFIG_PATH")]
    # So that `epiteach` is found in JupyterLab's terminals, with no environment activated.
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ.get("PATH", "")
    os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, search_path))

    from jupyterlab.labapp import LabApp

    LabApp.launch_instance(
        [
            "--ServerApp.ip=127.0.0.1",
            "--ServerApp.allow_root=True",  # in a container there is often no other user
            f"--ServerApp.root_dir={folder.resolve()}",
            f"--LabApp.default_url=/lab/tree/{first.name}",
            *options,
        ]
    )
