"""Get the frames of the lessons' widgets: from the cache, or else by having them drawn."""

import functools
import hashlib
import html
import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import platformdirs
from nbformat import NotebookNode

import epiteach
from epiteach.course import handout, notebooks
from epiteach.course.grading.names import names_in
from epiteach.course.notebooks import CourseError
from epiteach.course.site.frame_files import FAULT, INDEX, JOB, NO_FRAMES, Index, Job
from epiteach.course.site.lesson_figures import Place
from epiteach.sampling.progress import progress_bar

MOST_FRAMES = 200  # for one widget, which then takes about 4 MB of the site
SITE_FOLDER = "frames"

_MOST_PROCESSES = 4  # each needs about as much memory as a lesson
_LIBRARIES = ("matplotlib", "numba", "numpy", "pandas", "pillow", "scipy")


@dataclass(frozen=True)
class Frames:
    """One widget's frames, and the folder of the cache that holds their pictures."""

    index: Index
    folder: Path

    @property
    def moves(self) -> bool:
        """Whether the site offers any control. If not, it shows only the still."""
        return bool(self.index["controls"])

    def copy_to(self, site: Path) -> None:
        """Copy the pictures to their folder in a site."""
        (site / SITE_FOLDER).mkdir(exist_ok=True)
        for frame in self.index["frames"]:
            shutil.copyfile(self.folder / frame["file"], site / SITE_FOLDER / frame["file"])

    def around(self, still: str, site_url: str) -> str:
        """Put the widget's still, in HTML or Markdown, in the tag that `static/widgets.js` finds.

        `site_url` leads from the page to the top of the site, as "../" does from a lesson. The
        index is in the page itself, because a page that is opened as a file may fetch no data.
        """
        if not self.moves:
            return still
        index = html.escape(json.dumps(self.index, ensure_ascii=False, separators=(",", ":")))
        folder = f"{site_url}{SITE_FOLDER}/"
        tag = f'<div class="moving-widget" data-folder="{folder}" data-index="{index}">'
        return f"{tag}\n\n{still}\n\n</div>"


def cache_folder() -> Path:
    """Where the frames are kept between builds."""
    return platformdirs.user_cache_path("epiteach") / "frames"


def get(places: list[Place], source: Path) -> dict[Place, Frames]:
    """The frames of the widgets in these cells. Their code runs in the folder `source`."""
    frames = {}
    workers = min(os.cpu_count() or 1, _MOST_PROCESSES)
    with ThreadPoolExecutor(workers) as pool, progress_bar(len(places), "Drawing widgets") as bar:
        # After a fault, `map` starts no more widgets.
        results = pool.map(functools.partial(_cached_or_drawn, source=source), places)
        for place, widget_frames in zip(places, results, strict=True):
            frames[place] = widget_frames
            bar.update()
    return frames


def cells_to_run(notebook: NotebookNode, position: int) -> list[str]:
    """The code that makes the widget of the cell at `position`, ending with that cell.

    The set-up cells are usually enough, and spare us the lesson's long computations. If the widget
    uses a variable that any other cell sets or changes, then all the cells above it run, except
    the exercises.
    """
    widget_source = notebook.cells[position].source
    above = [
        cell
        for cell in notebook.cells[:position]
        if cell.cell_type == "code" and not (notebooks.is_answer(cell) or notebooks.is_check(cell))
    ]
    setup = [cell.source for cell in above if notebooks.is_setup(cell)]
    others = [cell.source for cell in above if not notebooks.is_setup(cell)]

    used = set(names_in(widget_source).used)
    for source in [*setup, widget_source]:
        used |= names_in(source).used_later

    # A call such as `draws.append(x)` changes `draws`, but `lesson03.darts()` changes no module.
    imported = {name for source in setup for name in names_in(source).imported}
    changed: set[str] = set()
    for source in others:
        changed |= names_in(source).defined
        changed |= names_in(source).called_on - imported
    if used & changed:
        return [*(cell.source for cell in above), widget_source]
    return [*setup, widget_source]


def _cached_or_drawn(place: Place, source: Path) -> Frames:
    notebook = notebooks.read(place.lesson)
    cell = notebook.cells[place.position]
    if len(notebooks.pictures(cell)) > 1:  # there is no telling which is the widget's
        return Frames(NO_FRAMES, cache_folder())

    wishes = cell.metadata.get("notches", {})
    where = f"the widget of {place.lesson.name} in the cell that begins {cell.source[:60]!r}"
    if not isinstance(wishes, dict):
        raise CourseError(f'For {where}, write the notches by name, as in notches={{"k": 10}}.')

    job = Job(
        cells=cells_to_run(notebook, place.position),
        notches=wishes,
        most_frames=MOST_FRAMES,
        fingerprint=_fingerprint(handout.support_files(source, [notebook])),
    )
    job_text = json.dumps(job)

    # New frames of a cell replace its old ones, so that editing a widget does not fill the cache.
    course_folder = cache_folder() / _digest(os.fsencode(source.resolve()))
    folder = course_folder / f"{place.lesson.stem}-{place.position}"
    if not _is_drawn(job_text, folder):
        fault = _draw(job_text, folder, source)
        if fault:
            raise CourseError(f"The site was not written, because of {where}:\n{fault}")

    return Frames(_read_index(folder), folder)


def _read_index(folder: Path) -> Index:
    return json.loads((folder / INDEX).read_text(encoding="utf-8"))


def _is_drawn(job_text: str, folder: Path) -> bool:
    """Whether a folder holds this job with all its frames. The index is written last."""
    if notebooks.read_lines(folder / JOB) != [job_text] or not (folder / INDEX).exists():
        return False
    return all((folder / frame["file"]).exists() for frame in _read_index(folder)["frames"])


def _draw(job_text: str, folder: Path, source: Path) -> str:
    """Have a job's frames drawn in `folder`. Return what went wrong, if anything did."""
    if folder.exists():
        shutil.rmtree(folder)
    notebooks.write_text(job_text, folder / JOB)

    process = subprocess.run(
        [sys.executable, "-m", "epiteach.course.site.frame_drawing", str(folder.resolve())],
        cwd=source,  # a lesson may read or import a file that is beside its master
        env={**os.environ, "EPITEACH_PROGRESS": "0", "MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if (folder / FAULT).exists():
        return (folder / FAULT).read_text(encoding="utf-8")
    if not (folder / INDEX).exists():
        return f"Python stopped with the status {process.returncode}. {process.stderr}"
    return ""


def _fingerprint(support_files: list[Path]) -> str:
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    contents = [path.read_bytes() for path in support_files]
    return _digest(_package_digest().encode(), repr(versions).encode(), *contents)


@functools.cache
def _package_digest() -> str:
    """A digest of the package's code and data. A wheel's lessons and manual are not among them."""
    package = Path(epiteach.__file__).parent
    files = [
        path
        for path in sorted(package.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    course = package / "course"
    used = [path for path in files if path.suffix == ".py" or not path.is_relative_to(course)]
    return _digest(*(path.read_bytes() for path in used))


def _digest(*contents: bytes) -> str:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]
