"""Let each user of a shared, read-only installation start from the kernels compiled in it.

Numba reads a cache only where it can also write, so it would have each user compile again.
Its cache has an index (.nbi) for each kernel, which lists files of machine code (.nbc).
"""

import os
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def copy_shared_kernels(shared: Path, own: Path, fingerprint: str) -> None:
    """If the folder `shared` is read-only, copy its kernels with this `fingerprint` to `own`."""
    if os.access(shared, os.W_OK):
        return
    for index in shared.glob(f"*{fingerprint}*.nbi"):
        with suppress(OSError):  # If the copy fails, Numba compiles the kernel.
            _copy_unless_up_to_date(index, own)


def _copy_unless_up_to_date(index: Path, own: Path) -> None:
    own_index = own / index.name
    if own_index.exists() and own_index.stat().st_mtime >= index.stat().st_mtime:
        return

    # An index must never list machine code from another build. So the old index is removed
    # first, and the new one is copied last.
    own_index.unlink(missing_ok=True)
    machine_code = index.parent.glob(f"{index.stem}.*.nbc")
    for file in [*machine_code, index]:
        # Another process may be reading the cache, so a file appears only when it is complete.
        partial = own / f"{file.name}.{os.getpid()}"
        shutil.copyfile(file, partial)
        partial.replace(own / file.name)
