"""Copy a finished site to its folder, replacing an earlier site and nothing else.

The folder keeps a *manifest*: a list of the files that were written there, each with its digest.
A file is replaced or removed only if it is in the manifest and is still as it was written.
"""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError

# Each line has a file's SHA-256 digest, two spaces, and its path in the site.
MANIFEST = ".epiteach-site"


class _Entry(NamedTuple):
    """One version of one file."""

    name: str  # its path in the site, with forward slashes
    digest: str


def check(out: Path) -> None:
    """Raise an error unless `out` is new, is an empty folder, or holds an earlier site."""
    if not os.path.lexists(out):
        return
    if not out.is_dir():
        raise CourseError(f"{out} is not a folder.")
    has_files = any(out.iterdir())
    if has_files and not (out / MANIFEST).is_file():
        raise CourseError(f"{out} holds files, and is no earlier site. Give a new folder as --out.")


def update(out: Path, built: Path) -> None:
    """Make the folder `out` hold the site that is in the folder `built`."""
    check(out)
    new_names = {path.relative_to(built).as_posix() for path in built.rglob("*") if path.is_file()}
    new_entries = {_entry(built, name) for name in new_names}
    old_entries = _read_manifest(out)
    old_names = {entry.name for entry in old_entries}

    # Find the files in `out` that this update could replace or remove. Each must be one of ours.
    present_names = {name for name in new_names | old_names if os.path.lexists(out / name)}
    present_entries = {_entry(out, name) for name in present_names}
    users_files = present_entries - old_entries
    if users_files:
        first = min(users_files)
        raise CourseError(
            f"{out / first.name} was changed or added since the site was built, and would be "
            "lost. Move it away, or give a new folder as --out."
        )

    # An interrupted update leaves a mixture of old and new files. While the manifest lists both,
    # the update can be run again.
    _write_manifest(out, old_entries | new_entries)
    for name in present_names - new_names:
        _remove_with_empty_parents(out, name)
    for entry in new_entries - present_entries:
        notebooks.write_bytes((built / entry.name).read_bytes(), out / entry.name)
    _write_manifest(out, new_entries)


def _entry(folder: Path, name: str) -> _Entry:
    """The entry of a file as it is now.

    Anything but an ordinary file inside the folder gets an empty digest, which matches nothing in
    a manifest. So a symbolic link, or a path that leads out of the folder, is never changed.
    """
    path = folder / name
    if not path.is_file():
        return _Entry(name, digest="")

    real_path = path.resolve()
    is_direct = real_path == folder.resolve() / name
    is_inside = real_path.is_relative_to(folder.resolve())
    if not (is_direct and is_inside):
        return _Entry(name, digest="")
    return _Entry(name, digest=hashlib.sha256(path.read_bytes()).hexdigest())


def _remove_with_empty_parents(out: Path, name: str) -> None:
    (out / name).unlink()
    parents = Path(name).parents[:-1]  # the innermost first, and without `out` itself
    for parent in parents:
        folder = out / parent
        if not any(folder.iterdir()):
            folder.rmdir()


def _read_manifest(out: Path) -> set[_Entry]:
    entries = set()
    for line in notebooks.read_lines(out / MANIFEST):
        digest, _, name = line.partition("  ")
        if digest and name:
            entries.add(_Entry(name, digest))
    return entries


def _write_manifest(out: Path, entries: set[_Entry]) -> None:
    lines = [f"{entry.digest}  {entry.name}" for entry in sorted(entries)]
    notebooks.write_lines(lines, out / MANIFEST)
