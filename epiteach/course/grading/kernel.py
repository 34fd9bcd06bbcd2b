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

import nbformat
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbgrader.preprocessors import Execute

from epiteach.course.notebooks import CourseError

SETUP_SECONDS = 300  # the time limit for set-up cells, and for the cells that grading adds

_WATCH_INTERVAL = 0.1  # seconds between two checks of the limits
_MAX_OUTPUTS = 5  # results and errors that are kept for one cell
# A kernel gets only these of the instructor's environment variables.
_INHERITED_VARIABLES = ("PATH", "SYSTEMROOT", "LD_LIBRARY_PATH", "PYTHONPATH", "NUMBA_CACHE_DIR")
_INSTALLERS = ("pip", "pip3", "conda", "mamba", "micromamba", "uv")
# Grading has no screen and installs nothing, so these magics are made to do nothing.
_DISABLE_MAGICS = f"""
for name in {("matplotlib", *_INSTALLERS)!r}:
    get_ipython().register_magic_function(lambda line: None, "line", name)
del name
"""
_COMPILE_PACKAGE = "from epiteach.course.readiness import compile_kernels; compile_kernels()"


@dataclass(frozen=True)
class Limits:
    """What a submission may use: seconds for each cell, and megabytes in all."""

    seconds: float
    megabytes: float


class Stopped(Exception):
    """The kernel cannot be used any more. The message completes the sentence "The code ..."."""


class _Client(Execute):
    """nbgrader's client for a kernel, changed to keep only results and errors.

    So a warning costs no marks, and a loop that prints without end uses no memory here.
    """

    def process_message(
        self, msg: dict[str, object], cell: NotebookNode, cell_index: int
    ) -> NotebookNode | None:
        is_output = msg["msg_type"] in ("execute_result", "error")
        is_status = msg["msg_type"] == "status"  # this tells the client that the cell has ended
        if is_status or (is_output and len(cell.outputs) < _MAX_OUTPUTS):
            return super().process_message(msg, cell, cell_index)
        return None


class Kernel:
    """A running kernel.

    While a cell runs, a thread watches the limits. It kills the kernel if one is passed, because
    an interrupt cannot stop compiled code.
    """

    def __init__(self, client: _Client, process: psutil.Process, limits: Limits) -> None:
        self._client = client
        self._limits = limits
        self._process = process
        self._all_processes = {process}  # with every process that it has been seen to start

    def run(
        self, source: str, seconds: float | None = None, since: float | None = None
    ) -> list[NotebookNode]:
        """Run a cell and return its result or error. Raises Stopped if the kernel is lost.

        Parameters
        ----------
        source
            The code.
        seconds
            The time limit, if it is not the usual one.
        since
            The reading of `time.monotonic` from which the time counts. The default is now.
        """
        cell = nbformat.v4.new_code_cell(source)
        self._client.nb.cells = [cell]

        done = threading.Event()
        stop_reasons: list[str] = []
        since = since or time.monotonic()
        seconds = seconds or self._limits.seconds
        watchdog = threading.Thread(
            target=self._watch, args=(done, since, seconds, stop_reasons), daemon=True
        )
        watchdog.start()
        try:
            self._client.execute_cell(cell, cell_index=0)
        except (DeadKernelError, TimeoutError):
            stop_reasons.append("crashed the kernel")
        finally:
            done.set()
            watchdog.join()

        if stop_reasons:  # if the watchdog killed the kernel, its reason comes first
            raise Stopped(stop_reasons[0])
        return cell.outputs

    def kill(self) -> None:
        """End the kernel and whatever it started."""
        for process in self._find_processes():
            with contextlib.suppress(psutil.Error):  # it may have ended already
                process.kill()

    def _watch(
        self, done: threading.Event, since: float, seconds: float, stop_reasons: list[str]
    ) -> None:
        """Until `done` is set, kill the kernel if it passes a limit, and add the reason."""
        deadline = since + seconds
        while not stop_reasons and not done.wait(_WATCH_INTERVAL):
            if self._megabytes_in_use() > self._limits.megabytes:
                stop_reasons.append(f"used more than {self._limits.megabytes:g} MB of memory")
                self.kill()
            elif time.monotonic() > deadline:
                stop_reasons.append(f"ran for more than {seconds:g} seconds")
                self.kill()

    def _find_processes(self) -> set[psutil.Process]:
        """The kernel's process and those that it has started, even if their parent has ended."""
        with contextlib.suppress(psutil.Error):
            self._all_processes |= set(self._process.children(recursive=True))
        return self._all_processes

    def _megabytes_in_use(self) -> float:
        total_bytes = 0
        for process in self._find_processes():
            with contextlib.suppress(psutil.Error):
                total_bytes += process.memory_info().rss
        return total_bytes / 1e6


@contextlib.contextmanager
def start(scratch: Path, caches: Path, limits: Limits) -> Iterator[Kernel]:
    """Start this Python as a kernel in the folder `scratch`, which is also its home."""
    environment = _environment(scratch, caches)
    manager = _kernel_manager(scratch)

    # The watchdog keeps the time limit, so the client has none.
    client = _Client(timeout=None, startup_timeout=120, iopub_timeout=30, record_timing=False)
    client.nb = nbformat.v4.new_notebook()
    client.km = manager
    client.shutdown_kernel = "immediate"
    client.extra_arguments = ["--HistoryManager.enabled=False"]

    with (
        contextlib.closing(ensure_event_loop()),  # nothing else would close this thread's loop
        open(os.devnull, "w") as nowhere,
        client.setup_kernel(
            cwd=str(scratch), env=environment, stdout=nowhere, stderr=nowhere, cleanup_kc=True
        ),
    ):
        # The stubs do not say that a local kernel's provisioner has a process id.
        process = psutil.Process(manager.provisioner.pid)  # type: ignore[union-attr]
        kernel = Kernel(client, process, limits)
        try:
            kernel.run(_DISABLE_MAGICS, SETUP_SECONDS)
            yield kernel
        finally:
            kernel.kill()


def warm_up(caches: Path) -> None:
    """Compile the package in a kernel like the students', so that none of them waits for it."""
    no_limits = Limits(seconds=math.inf, megabytes=math.inf)
    with (
        tempfile.TemporaryDirectory(prefix="epiteach", ignore_cleanup_errors=True) as scratch,
        start(Path(scratch), caches, no_limits) as running,
    ):
        try:
            outputs = running.run(_COMPILE_PACKAGE)
            errors = [output.evalue for output in outputs if output.output_type == "error"]
        except Stopped as reason:
            errors = [f"Compiling {reason}."]
    if errors:
        raise CourseError(f"Nothing was marked, as epiteach does not run here. {errors[0]}")


def installed_packages_digest() -> str:
    """A digest of the packages that a kernel can import, which changes when one is installed."""
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    folders += os.environ.get("PYTHONPATH", "").split(os.pathsep)
    listings = []
    for folder in folders:
        if os.path.isdir(folder):
            names = set(os.listdir(folder)) - {"__pycache__"}
            listings.append(sorted(names))
    description = repr((sys.version, listings))
    return hashlib.sha256(description.encode()).hexdigest()[:12]


def _kernel_manager(scratch: Path) -> AsyncKernelManager:
    socket_options = {}
    if sys.platform != "win32":
        # With sockets in its scratch folder, a kernel cannot race the others for a port.
        socket_options = {"transport": "ipc", "ip": str(scratch / ".kernel")}
    return AsyncKernelManager(
        kernel_name="python3",
        # With no folders to search, "python3" is this Python and not one installed elsewhere.
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(scratch / ".kernel.json"),
        **socket_options,
    )


def _environment(scratch: Path, caches: Path) -> dict[str, str]:
    """The environment variables of a kernel."""
    environment = {name: os.environ[name] for name in _INHERITED_VARIABLES if name in os.environ}
    for name in ("HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP"):
        environment[name] = str(scratch)
    environment |= {
        # Several kernels run at once, so each gets one thread.
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        "PYTHONUTF8": "1",
        # Caches, such as Matplotlib's list of fonts, are made once for all kernels.
        "MPLCONFIGDIR": str(caches),
        "XDG_CACHE_HOME": str(caches),
        "EPITEACH_PROGRESS": "0",
        # The home folder is another, but packages from `pip install --user` must still be found.
        "PYTHONUSERBASE": site.getuserbase(),
        # This tells `check` that it may run the hidden tests on a student's own data.
        "NBGRADER_EXECUTION": "autograde",
    }
    _disable_installers(scratch / ".installers", environment)
    return environment


def _disable_installers(folder: Path, environment: dict[str, str]) -> None:
    """Change `environment` so that pip and its like do nothing. `folder` gets their stand-ins."""
    # For commands such as `!pip install`, on Windows and elsewhere.
    folder.mkdir(parents=True, exist_ok=True)
    for name in _INSTALLERS:
        (folder / f"{name}.bat").write_text("@echo off\n")
        (folder / name).write_text("#!/bin/sh\n")
        (folder / name).chmod(0o755)
    _put_first_on_path(environment, "PATH", folder)

    # For `python -m pip` and `import pip`.
    modules = folder / "modules"
    (modules / "pip").mkdir(parents=True, exist_ok=True)
    (modules / "pip/__init__.py").write_text("def main(*arguments):\n    return 0\n")
    (modules / "pip/__main__.py").touch()
    _put_first_on_path(environment, "PYTHONPATH", modules)

    # For a real installer that is called by its full path.
    for name in ("PIP_DRY_RUN", "PIP_NO_INDEX", "CONDA_DRY_RUN", "UV_OFFLINE"):
        environment[name] = "1"


def _put_first_on_path(environment: dict[str, str], variable: str, folder: Path) -> None:
    others = environment.get(variable)
    environment[variable] = f"{folder}{os.pathsep}{others}" if others else str(folder)
