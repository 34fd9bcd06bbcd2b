"""Each widget's response in real JupyterLab: from a key press to the painted picture."""

import runpy
import sys
import tempfile
from pathlib import Path

from nbformat.v4 import new_code_cell
from processes import CORES, on_cores
from workloads import ROOT

from sections.widgets import EVERY_WIDGET, chosen, tabulate

# Each run of this cell replaces its widget with the next.
CELL = """
import runpy
factories = runpy.run_path({helper!r})["factories"]
waiting = globals().get("waiting") or iter({names})
factories()[next(waiting)]()
"""
# The page keeps the time itself, so that none of Playwright's own delay is counted.
STOPWATCH = """widget => {
    const watch = window.stopwatch = {};
    for (const type of ["keydown", "input"])
        widget.addEventListener(type, event => watch.start ??= event.timeStamp, true);
    const image = widget.querySelector("img");
    image.addEventListener("load", () => {
        watch.sharpened = image.naturalWidth > image.getAttribute("width");  // which is no answer
        if (!watch.sharpened) requestAnimationFrame(
            () => setTimeout(() => watch.taken ??= performance.now() - watch.start));
    });
}"""


def responses(lab, steps, repeats):
    lab.run()
    widget, times = lab.widgets.first, []
    for control in repeats * widget.locator(steps["CONTROLS"]).all():
        if steps["usable"](control):
            before = steps["picture"](widget)
            widget.evaluate(STOPWATCH)
            with lab.answered(widget):
                steps["move"](control)
            if steps["picture"](widget) != before:
                taken = lab.page.wait_for_function("stopwatch.taken ?? stopwatch.sharpened")
                if (milliseconds := taken.json_value()) is not True:
                    times.append(milliseconds / 1000)
    return times


def measure(options, report):
    sys.path.append(str(ROOT / "tests" / "helpers"))  # as pytest does for the files below
    import browsers

    tools = runpy.run_path(ROOT / "tests/browser/conftest.py")
    steps = runpy.run_path(ROOT / "tests/browser/test_lessons.py")
    if not browsers.find_browser():
        report.text("Widgets were not timed in JupyterLab: there is no Chromium on the PATH.")
        return
    names = list(chosen(options))
    with (
        tempfile.TemporaryDirectory() as home,
        tools["serve"](Path(home)) as (url, token),
        on_cores(CORES[1:] or CORES),
        browsers.launched() as browser,
    ):
        lab, version = tools["Lab"](browser, url, token), browser.version
        lab.write([new_code_cell(CELL.format(names=names, helper=str(EVERY_WIDGET)))])
        timings = {name: responses(lab, steps, 1 if options.quick else 2) for name in names}
    if still := [name for name, times in timings.items() if not times]:
        raise RuntimeError(f"No control changed the picture of {', '.join(still)}.")
    tabulate(
        report,
        "Widgets in JupyterLab",
        f"Wall-clock time in Chromium {version} from a key press to the painted picture, as each "
        "control moves by one notch. The server and the kernel share one core, and the browser "
        "has any others.",
        timings,
    )
