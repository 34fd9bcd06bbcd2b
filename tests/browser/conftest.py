"""A real JupyterLab, started by `epiteach lab` on a scratch copy of the lessons, in Chromium."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from browsers import launched, skip_without_browser
from playwright.sync_api import expect

PATIENCE = 300  # seconds: every wait ends as soon as its condition holds
PANEL = "window.jupyterapp.shell.currentWidget"
SETTINGS = {
    # JupyterLab normally draws only the cells that are in view. We want to inspect them all.
    "notebook-extension/tracker": {"windowingMode": "none"},
    # An autosave that overlaps a test's own save opens a "File Changed" dialog.
    "docmanager-extension/plugin": {"autosave": False},
}


@contextlib.contextmanager
def serve(home):
    """Run `epiteach lab` with all its files under `home`. Yields its address and token."""
    for plugin, values in SETTINGS.items():
        file = home / f"settings/@jupyterlab/{plugin}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    environment = os.environ | {
        "JUPYTER_TOKEN": secrets.token_hex(16),
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
    }
    environment.pop("EPITEACH_PROGRESS", None)  # a learner sees the progress bars
    command = [sys.executable, "-c", "from epiteach.course.cli import main; main()", "lab"]
    options = ["--no-browser", "--port=0", "--LabApp.expose_app_in_browser=True"]
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, str(home / "lessons"), *options],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        info = json.loads(next((home / "runtime").glob("jpserver-*.json")).read_text())
        yield info["url"], info["token"]
    finally:
        server.terminate()
        server.wait(PATIENCE)


class Lab:
    """One browser tab, with one lesson open at a time."""

    def __init__(self, browser, url, token):
        self._browser, self._url, self._token = browser, url, token
        self._new_tab()

    def start_afresh(self):
        """Drop the tab and its kernels, in whatever state they are, and open another."""
        self.page.close()
        self._new_tab()
        headers = {"Authorization": f"token {self._token}"}
        sessions, request = f"{self._url}api/sessions", self.page.request
        for session in request.get(sessions, headers=headers).json():
            request.delete(f"{sessions}/{session['id']}", headers=headers)

    def _new_tab(self):
        self.page = self._browser.new_page(viewport={"width": 1366, "height": 768})
        self.page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        self.page.goto(f"{self._url}lab?reset&token={self._token}")
        self.page.wait_for_function("window.jupyterapp")
        self.page.evaluate("window.jupyterapp.restored.then(() => {})")
        self.notebook = self.page.locator(".jp-NotebookPanel:not(.lm-mod-hidden) .jp-Notebook")
        self.widgets = self.notebook.locator(".epiteach-widget")

    def command(self, name, **arguments):
        script = "([name, args]) => window.jupyterapp.commands.execute(name, args).then(() => {})"
        self.page.evaluate(script, [name, arguments])

    def open(self, name):
        """Open a lesson with a new kernel, and wait until all its text is drawn."""
        self.close()
        self.command("docmanager:open", path=name, factory="Notebook")
        # A dialog keeps the focus, so that no lesson would ever become the current one.
        self.page.wait_for_function(
            f"""name => document.querySelector(".jp-Dialog")
                || {PANEL}?.context?.path === name && {PANEL}.context.isReady""",
            arg=name,
        )
        dialogs = self.page.locator(".jp-Dialog").all_inner_texts()
        assert not dialogs, f"A dialog is in the way: {dialogs}"
        self.page.wait_for_function(
            f"""{PANEL}.content.widgets.every(cell => cell.model.type !== "markdown"
                || cell.node.querySelector(".jp-RenderedMarkdown > *"))"""
        )

    def write(self, cells):
        """Open a new notebook with these cells."""
        kernel = {"name": "python3", "display_name": "Python 3"}
        self.close()
        self.page.evaluate(
            """content => window.jupyterapp.serviceManager.contents
                .save("scratch.ipynb", {type: "notebook", format: "json", content})""",
            nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}),
        )
        self.open("scratch.ipynb")

    def save(self):
        """Save the open lesson, and return the file's content as the server reads it back."""
        self.command("docmanager:save")
        return self.page.evaluate(
            f"""window.jupyterapp.serviceManager.contents
                .get({PANEL}.context.path).then(file => file.content)"""
        )

    def close(self):
        self.page.evaluate(
            """async () => {
                const app = window.jupyterapp;
                for (const panel of [...app.shell.widgets("main")]) {
                    if (!panel.sessionContext) continue;
                    await panel.sessionContext.ready;
                    await panel.sessionContext.shutdown();
                    panel.dispose();
                }
            }"""
        )

    def run(self):
        """Run every cell, and wait until each widget has its picture."""
        self.page.wait_for_function(f"{PANEL}.sessionContext.session?.kernel?.status === 'idle'")
        start = "window.ran = false; window.jupyterapp.commands.execute('notebook:run-all-cells')"
        self.page.evaluate(f"() => {{ {start}.finally(() => window.ran = true) }}")
        self.page.wait_for_function("window.ran", polling=200)
        expect(self.notebook.get_by_text("Loading widget...")).to_have_count(0)
        for widget in self.widgets.all():
            expect(widget.locator("img")).not_to_have_js_property("naturalWidth", 0)

    def live_outputs(self):
        """Count the outputs that hold a widget view."""
        return self.page.evaluate(
            f"""{PANEL}.model.toJSON().cells.flatMap(cell => cell.outputs ?? [])
                .filter(out => out.data?.["application/vnd.jupyter.widget-view+json"]).length"""
        )

    @contextlib.contextmanager
    def answered(self, widget):
        """Wait for the kernel to answer whatever is done to a widget inside this block."""
        frame = widget.locator("[data-frame]").get_attribute("data-frame")
        yield
        answer = widget.locator(f".epiteach-error, .epiteach-ready:not([data-frame='{frame}'])")
        assert answer.get_attribute("class") == "epiteach-ready", answer.inner_text()

    def faults(self):
        """List whatever a learner should never see in the open lesson."""
        return self.notebook.evaluate(
            r"""notebook => {
                const all = selector => [...notebook.querySelectorAll(selector)];
                const found = all(`[data-mime-type="application/vnd.jupyter.stderr"],
                    [data-mime-type="application/vnd.jupyter.error"], .epiteach-error,
                    mjx-merror, mjx-mtext[style*="red"]`).map(node => node.textContent);
                for (const output of all(".jp-OutputArea-output")) {
                    if (/model not found|Error displaying widget/.test(output.textContent))
                        found.push(output.textContent);
                }
                for (const text of all(".jp-RenderedMarkdown, .jp-RenderedLatex")) {
                    const prose = text.cloneNode(true);
                    prose.querySelectorAll("mjx-container, code").forEach(node => node.remove());
                    const raw = prose.textContent.match(/.{0,40}(\$|\\[a-zA-Z]{2}).{0,40}/);
                    if (raw) found.push("Unrendered mathematics: " + raw[0]);
                }
                return found;
            }"""
        )

    def settled_faults(self):
        """The faults that remain once the mathematics has had time to be typeset."""
        deadline = time.monotonic() + 60
        while (faults := self.faults()) and time.monotonic() < deadline:
            if not all(fault.startswith("Unrendered") for fault in faults):
                break
            self.page.wait_for_timeout(250)
        return faults


@contextlib.contextmanager
def open_lab(home):
    with serve(home) as (url, token), launched() as browser:
        yield Lab(browser, url, token)


@pytest.fixture(scope="module")
def chromium():
    skip_without_browser()
    with launched() as browser:
        yield browser


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    skip_without_browser()
    with open_lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab, request):
    """The module's one tab, which is replaced after a failure so that the next test is fair."""
    failures = request.session.testsfailed
    yield shared_lab
    if request.session.testsfailed > failures:
        shared_lab.start_afresh()
