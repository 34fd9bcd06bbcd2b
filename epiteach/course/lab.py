"""Open the course in JupyterLab.

This module is also an extension of Jupyter's server, which the settings in `jupyter/` turn on. The
server finds the extension by the names of the last two functions in this file.
"""

import logging
import os
import re
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from nbformat.sign import NotebookNotary

from epiteach.course import notebooks

if TYPE_CHECKING:
    from jupyter_server.serverapp import ServerApp
    from traitlets.config import Configurable

SETTINGS = Path(__file__).with_name("jupyter")

# An option such as --verbose, --debug, --log-level=INFO or --ServerApp.log_level=INFO.
_LOG_OPTION = re.compile(r"--(verbose|debug|log-level|\w+\.log_level)\b")


def default_folder() -> Path:
    """The folder to open if the command names none.

    It is the current folder, if that holds lessons. Otherwise it is the class's folder, if the
    student has joined a class. Otherwise it is epiteach-lessons, which an update of the course
    never writes to.
    """
    here = Path.cwd()
    has_lessons = any(here.glob("[0-9][0-9]_*.ipynb")) or any(here.glob("[0-9][0-9]b_*.ipynb"))
    if has_lessons or _is_handed_out(here):
        return here

    class_folder = here / notebooks.CLASS_FOLDER
    if _is_handed_out(class_folder):
        return class_folder
    return here / "epiteach-lessons"


def prepare(folder: Path) -> Path:
    """Copy in the lessons that `folder` lacks, overwriting nothing. Return the first lesson.

    A folder that an instructor handed out gets no more lessons.
    """
    folder.mkdir(parents=True, exist_ok=True)
    gets_lessons = not _is_handed_out(folder)
    notary = NotebookNotary()
    for lesson in notebooks.select(notebooks.shipped("lessons")):
        target = folder / lesson.name
        if gets_lessons and not os.path.lexists(target):
            notebooks.write_text(lesson.read_text(encoding="utf-8"), target)
        # Jupyter shows all stored outputs only in a notebook that it trusts. The signature is made
        # from the notebook's content, so it makes Jupyter trust our own lessons and nothing else.
        notary.sign(notebooks.read(lesson))

    paths = notebooks.select(folder)
    numbered = [path for path in paths if path.name[:2].isdigit()]
    return numbered[0] if numbered else paths[0]


def launch(folder: Path, options: Sequence[str] = ()) -> None:
    """Run JupyterLab on the lessons in `folder`, for this computer only, until it is stopped.

    It prints its address and any faults. With the option `--verbose` it prints Jupyter's whole
    log. All other options go to JupyterLab.
    """
    if any(option.startswith(("--ip", "--ServerApp.ip")) for option in options):
        raise notebooks.CourseError("This serves one computer. For more, see docs/teaching.md.")
    first_lesson = prepare(folder)
    print(f"Your lessons are in {folder.resolve()}. Press Ctrl+C twice to stop.", flush=True)
    _set_environment()

    jupyter_options = [
        "--ServerApp.ip=127.0.0.1",
        "--ServerApp.allow_root=True",  # in a container there is often no other user
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.default_url=/lab/tree/{first_lesson.name}",
    ]
    wants_whole_log = any(_LOG_OPTION.match(option) for option in options)
    if not wants_whole_log:
        jupyter_options.append("--Application.log_level=WARN")
        logging.getLogger("ServerApp").addFilter(_QuietLogFilter())
    jupyter_options += [option for option in options if option != "--verbose"]

    from jupyterlab.labapp import LabApp

    LabApp.launch_instance(jupyter_options)


def _is_handed_out(folder: Path) -> bool:
    return (folder / notebooks.HANDOUT_NOTE).exists()


def _set_environment() -> None:
    """Let JupyterLab find the course's settings, and let its terminals find `epiteach`."""
    # The learner need not have activated the virtual environment, so its scripts may be off PATH.
    scripts_folder = sysconfig.get_path("scripts")
    os.environ["PATH"] = scripts_folder + os.pathsep + os.environ.get("PATH", "")

    config_path = str(SETTINGS)
    users_config_path = os.environ.get("JUPYTER_CONFIG_PATH")
    if users_config_path:
        config_path += os.pathsep + users_config_path
    os.environ["JUPYTER_CONFIG_PATH"] = config_path


class _QuietLogFilter(logging.Filter):
    """Keep the server's log to the few lines that a learner needs."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings_shown: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        """Return whether the record stays in the log."""
        message = str(record.msg).strip()

        # Jupyter warns several times of each mistyped option. Once is enough.
        if record.levelno == logging.WARNING and "not recognized" in message:
            is_new = message not in self.warnings_shown
            self.warnings_shown.add(message)
            return is_new

        # A quiet log hides the level INFO, but the learner needs two of those notices.
        if record.levelno == logging.INFO:
            if "is already in use" in message:  # the port
                print(record.getMessage(), flush=True)
            elif message.startswith("resuming operation"):  # Ctrl+C was not confirmed
                print("\nJupyterLab is still running. Press Ctrl+C twice to stop.", flush=True)

        # `_announce_address` prints the address more briefly than this notice does.
        return not message.startswith("To access the server")


def _announce_address(server: "ServerApp") -> None:
    """Print the server's address, unless its log has done so. Then make a quiet log quieter."""
    log_hides_address = cast(int, server.log_level) > logging.INFO
    if log_hides_address:
        print(f"JupyterLab is running at:\n    {server.display_url}", flush=True)

    is_quiet = any(isinstance(log_filter, _QuietLogFilter) for log_filter in server.log.filters)
    if is_quiet:
        # Warnings during start-up are about the options, which the learner can correct. Later
        # warnings are about single requests from the browser.
        server.log_level = logging.ERROR
        for extension_apps in server.extension_manager.extension_apps.values():
            for app in extension_apps:
                app.log_level = logging.ERROR


def _save_widgets_as_pictures(model: dict[str, Any], **_: object) -> None:
    """Jupyter calls this before it saves a file. `model` holds the file's type and content."""
    if model.get("type") == "notebook":
        notebooks.drop_widget_views(model["content"])


def _encrypt_if_supported(kernel_manager: "Configurable") -> None:
    """Turn on the encryption of the kernels' messages, unless the user has chosen a setting.

    Otherwise every kernel that could encrypt its messages prints a warning in the terminal.
    """
    import zmq
    from jupyter_client.manager import KernelManager

    setting = "transport_encryption"
    jupyter_has_setting = kernel_manager.has_trait(setting) and hasattr(KernelManager, setting)
    if not jupyter_has_setting or not zmq.has("curve"):
        return

    for section in kernel_manager.config.values():
        if isinstance(section, dict) and setting in section:
            return
    setattr(kernel_manager, setting, "auto")


def _jupyter_server_extension_points() -> list[dict[str, str]]:
    return [{"module": __name__}]


def _load_jupyter_server_extension(server: "ServerApp") -> None:
    server.contents_manager.register_pre_save_hook(_save_widgets_as_pictures)
    _encrypt_if_supported(server.kernel_manager)
    # A timer, even with no delay, runs only after the server has opened its port.
    server.io_loop.call_later(delay=0, callback=_announce_address, server=server)
