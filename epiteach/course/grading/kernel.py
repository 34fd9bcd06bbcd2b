"""Run a student's cells in a scratch folder, within limits of time and memory."""

import contextlib
import hashlib
import math
import os
import site
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbgrader.preprocessors import Execute

from epiteach.course.notebooks import CourseError

_PASSED_ON = ("PATH", "SYSTEMROOT", "LD_LIBRARY_PATH", "PYTHONPATH", "NUMBA_CACHE_DIR")
TO_START = 300  # seconds for our own cells
_INSTALLERS = ("pip", "pip3", "conda", "mamba", "micromamba", "uv")
# Grading has no screen, and installs nothing.
_IDLE_MAGICS = f"""
for name in {("matplotlib", *_INSTALLERS)!r}:
    get_ipython().register_magic_function(lambda line: None, "line", name)
del name
"""
_WARM_UP = "from epiteach.course.readiness import compile_kernels; compile_kernels()"


@dataclass(frozen=True)
class Limits:
    """What a submission may use: seconds for each cell, and megabytes in all."""

    seconds: float
    megabytes: float


class Stopped(Exception):
    """The kernel is gone. The message says what the code did."""


class _Client(Execute):
    def process_message(self, msg: dict, cell: NotebookNode, cell_index: int) -> Any:
        # Only results and errors count, so a warning costs no marks and a flood no memory.
        wanted = msg["msg_type"] in ("execute_result", "error") and len(cell.outputs) < 5
        if wanted or msg["msg_type"] == "status":
            return super().process_message(msg, cell, cell_index)
        return None


class Kernel:
    """A running kernel with a watchdog, which can stop compiled code as an interrupt cannot."""

    def __init__(self, client: _Client, process: psutil.Process, limits: Limits) -> None:
        self._client, self._limits = client, limits
        self._family = {process}
        self._process = process

    def run(
        self, source: str, seconds: float | None = None, since: float | None = None
    ) -> list[NotebookNode]:
        """Run a cell and return its result or error. Raises Stopped if the kernel is lost.

        Its time counts from now, or `since` an earlier reading of `time.monotonic`.
        """
        cell = nbformat.v4.new_code_cell(source)
        self._client.nb.cells = [cell]
        done, reasons = threading.Event(), list[str]()
        arguments = (done, since or time.monotonic(), seconds or self._limits.seconds, reasons)
        watchdog = threading.Thread(target=self._watch, args=arguments, daemon=True)
        watchdog.start()
        try:
            self._client.execute_cell(cell, 0)
        except (DeadKernelError, TimeoutError):
            reasons.append("crashed the kernel")
        finally:
            done.set()
            watchdog.join()
        if reasons:
            raise Stopped(reasons[0])
        return cell.outputs

    def kill(self) -> None:
        """End the kernel and whatever it started."""
        self._megabytes()
        for process in self._family:
            with contextlib.suppress(psutil.Error):
                process.kill()

    def _watch(
        self, done: threading.Event, since: float, seconds: float, reasons: list[str]
    ) -> None:
        deadline = since + seconds
        while not reasons and not done.wait(0.1):
            if self._megabytes() > self._limits.megabytes:
                reasons.append(f"used more than {self._limits.megabytes:g} MB of memory")
                self.kill()
            elif time.monotonic() > deadline:
                reasons.append(f"ran for more than {seconds:g} seconds")
                self.kill()

    def _megabytes(self) -> float:
        with contextlib.suppress(psutil.Error):
            self._family |= set(self._process.children(recursive=True))
        total = 0
        for process in self._family:
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
        return total / 1e6


@contextlib.contextmanager
def start(scratch: Path, caches: Path, limits: Limits) -> Iterator[Kernel]:
    """Start this Python as a kernel in `scratch`, which is also its home."""
    environment = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    environment |= dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP"), str(scratch))
    environment |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "PYTHONUTF8"), "1")
    environment |= {"MPLCONFIGDIR": str(caches), "XDG_CACHE_HOME": str(caches)}
    environment |= {"EPITEACH_PROGRESS": "0", "PYTHONUSERBASE": site.getuserbase()}
    environment |= {"NBGRADER_EXECUTION": "autograde"}
    environment |= _without_installers(scratch / ".installers", environment)
    manager = AsyncKernelManager(
        kernel_name="python3",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(scratch / ".kernel.json"),
        # Sockets in the scratch folder cannot race for a port with the other kernels.
        **({} if sys.platform == "win32" else {"transport": "ipc", "ip": str(scratch / ".kernel")}),
    )
    client = _Client(timeout=None, startup_timeout=120, iopub_timeout=30, record_timing=False)
    client.nb, client.km = nbformat.v4.new_notebook(), manager
    client.shutdown_kernel = "immediate"
    client.extra_arguments = ["--HistoryManager.enabled=False"]
    with (
        contextlib.closing(ensure_event_loop()),  # this thread's, which nothing else closes
        open(os.devnull, "w") as nowhere,
        client.setup_kernel(
            cwd=str(scratch), env=environment, stdout=nowhere, stderr=nowhere, cleanup_kc=True
        ),
    ):
        kernel = Kernel(client, psutil.Process(manager.provisioner.pid), limits)  # type: ignore[union-attr]
        try:
            kernel.run(_IDLE_MAGICS, TO_START)
            yield kernel
        finally:
            kernel.kill()


def warm_up(caches: Path) -> None:
    """Compile the package in a kernel like the students', so that none of them waits for it."""
    with (
        tempfile.TemporaryDirectory(prefix="epiteach", ignore_cleanup_errors=True) as scratch,
        start(Path(scratch), caches, Limits(math.inf, math.inf)) as running,
    ):
        try:
            errors = [out.evalue for out in running.run(_WARM_UP) if out.output_type == "error"]
        except Stopped as reason:
            errors = [f"Compiling {reason}."]
    if errors:
        raise CourseError(f"Nothing was marked, as epiteach does not run here. {errors[0]}")


def installed() -> str:
    """A digest of the packages that a kernel can import, which changes when one is installed."""
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    folders += os.environ.get("PYTHONPATH", "").split(os.pathsep)
    names = [sorted(set(os.listdir(f)) - {"__pycache__"}) for f in folders if os.path.isdir(f)]
    return hashlib.sha256(repr((sys.version, names)).encode()).hexdigest()[:12]


def _without_installers(folder: Path, environment: dict[str, str]) -> dict[str, str]:
    """Settings under which pip and its like, as commands or as a module, do nothing."""
    (folder / "modules/pip").mkdir(parents=True, exist_ok=True)
    (folder / "modules/pip/__init__.py").write_text("def main(*arguments):\n    return 0\n")
    (folder / "modules/pip/__main__.py").touch()
    for name in _INSTALLERS:
        (folder / f"{name}.bat").write_text("@echo off\n")
        (folder / name).write_text("#!/bin/sh\n")
        (folder / name).chmod(0o755)
    settings = dict.fromkeys(("PIP_DRY_RUN", "PIP_NO_INDEX", "CONDA_DRY_RUN", "UV_OFFLINE"), "1")
    for name, first in {"PATH": folder, "PYTHONPATH": folder / "modules"}.items():
        settings[name] = os.pathsep.join(filter(None, [str(first), environment.get(name)]))
    return settings
