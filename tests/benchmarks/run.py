"""Time epiteach beside its peers, and print Markdown tables. It needs Linux and the dev extra.

The peers are installed on first use, each in an environment of its own, for which Python 3.12 must
be on the machine. The exit status is 1 if a section fails, as it does when an answer is wrong. A
missed target only shows in the last table.
"""

import argparse
import importlib
import os
import platform
import sys
import time
import traceback
from importlib import metadata
from pathlib import Path

import environments

USUAL = {
    "filters": "particle filters against particles, pypomp and NumPy",
    "pmcmc": "particle MCMC against particles and pypomp",
    "ode": "fitting an ODE against NumPyro, emcee and PyMC",
    "gradients": "ten and forty parameters by NUTS against NumPyro",
    "renewal": "the renewal model by NUTS against NumPyro",
    "cores": "four pMCMC chains on two cores against one",
    "startup": "from a new process to a first answer",
    "compiling": "compiling for the README's fit, and for everything",
    "scaling": "a filter's time against particles, reports and population",
    "memory": "a filter's memory against particles and reports",
    "lessons": "each lesson's time and peak memory",
    "widgets": "each widget's response, in the kernel",
    "browser": "each widget's response, in JupyterLab",
}
OPTIONAL = {"grading": "grading a class", "reader": "reading large case files"}


def arguments():
    def listed(sections):
        return "".join(f"\n  {name:<11}{about}" for name, about in sections.items())

    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"sections run by default:{listed(USUAL)}\n\nand only if named:{listed(OPTIONAL)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", default=list(USUAL))
    parser.add_argument(
        "--envs",
        type=lambda text: Path(text).resolve(),
        default=Path(__file__).resolve().with_name(".envs"),
        metavar="FOLDER",
        help="where to keep the peers' environments (default: .envs beside this file)",
    )
    parser.add_argument("--quick", action="store_true", help="few, short runs: a smoke test")
    parser.add_argument(
        "--lessons", nargs="+", default=[], metavar="NN", help="only these lessons and widgets"
    )
    options = parser.parse_args()
    for name in options.sections:
        if name not in USUAL | OPTIONAL:
            parser.error(
                f"There is no section {name!r}. Choose from {', '.join(USUAL | OPTIONAL)}."
            )
    if sys.platform != "linux":
        parser.error("The benchmark needs Linux, to pin a process to one core.")
    return options


def describe(options, report):
    facts = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(":")[2].strip() for line in facts if line.startswith("model name"))
    ours = [f"{name} {metadata.version(name)}" for name in ("epiteach", "numpy", "scipy", "numba")]
    rows = [["epiteach, NumPy", platform.python_version(), ", ".join(ours)]]
    for peer, pins in environments.PINS.items():
        rows.append([peer, environments.PYTHON, pins.replace(" ", ", ").replace("==", " ")])
    about = (
        f"{next(names, 'Unnamed processor')} ({platform.machine()}, {os.cpu_count()} cores), "
        f"with a load average of {os.getloadavg()[0]:.1f} at the start. Everything is pinned to "
        "one core unless a table says otherwise. Compare figures only within one run."
    )
    if options.quick:
        about += " **This was a quick run, too short to quote.**"
    report.table("Hardware and versions", about, ["Contender", "Python", "Packages"], rows)


def main():
    options, failed = arguments(), []
    os.environ.update(EPITEACH_PROGRESS="0", OPENBLAS_NUM_THREADS="1")  # before NumPy is imported
    from processes import CORES, on_cores, script
    from report import Report

    report = Report()
    describe(options, report)
    script("from epiteach.course.readiness import prepare; prepare(nuts=True)")
    for name in options.sections:
        began = time.perf_counter()
        try:
            with on_cores(CORES[:1]):
                importlib.import_module(f"sections.{name}").measure(options, report)
        except Exception:
            traceback.print_exc()
            report.text(f"**The section `{name}` failed.**")
            failed.append(name)
        print(f"[{name} took {time.perf_counter() - began:.0f} s]", file=sys.stderr)
    report.targets()
    if failed:
        sys.exit(f"FAILED: {', '.join(failed)}. The errors are above.")


if __name__ == "__main__":
    main()
