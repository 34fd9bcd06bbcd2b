"""Modules that have moved still import by their old names, for notebooks and programs in use.

Add a row whenever a module is renamed or split, and never remove one.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Where the contents of each old module now are. All names are inside epiteach.
MOVED: dict[str, list[str]] = {
    "course.capstone": ["lessons.lesson13.capstone"],
    "course.checks": [],
    "course.checks.capstone": ["lessons.lesson13.capstone_check"],
    **{f"course.checks.lesson{n:02}": [f"lessons.lesson{n:02}.checks"] for n in range(14)},
    "course.exercises": ["lessons.exercises"],
    "course.grading.second_thoughts": ["course.grading.review_reasons"],
    **{f"visuals.lesson{n:02}": [f"lessons.lesson{n:02}"] for n in range(14) if n != 9},
    "visuals.lesson03_sigma": ["lessons.lesson03.widgets"],
    "visuals.lesson03_targets": ["lessons.lesson03.targets"],
    "visuals.lesson07_widgets": ["lessons.lesson07.widgets"],
    "visuals.lesson09": ["lessons.lesson09", "visuals.plots"],
    "visuals.lesson09_refit": ["lessons.lesson09.figures"],
    "visuals.lesson10_steps": ["lessons.lesson10.widgets"],
    "visuals.lesson11_tuning": ["lessons.lesson11.widgets"],
    "visuals.lesson12_widgets": ["lessons.lesson12.widgets"],
    "visuals.lesson13_upload": ["lessons.lesson13.upload"],
    "visuals.layout": ["visuals.diagram_layout"],
    "inference.bootstrap": ["inference.filter_loop", "engine.particles"],
    "inference.densities": ["engine.densities"],
    "inference.engines": ["inference.state_space", "inference.filter_options"],
    "inference.likelihood": ["engine.likelihood"],
    "inference.lockstep": ["engine.lockstep"],
    "inference.ode_target": ["engine.ode_target"],
    "inference.series": ["inference.reports"],
    "inference.starting": ["inference.chain_starts"],
    "inference.targets": ["engine.posterior_target", "engine.compiled_walk"],
    "engine.sweeps": ["engine.rk4_source"],
    "models.arithmetic": ["engine.arithmetic"],
    "models.compiling": ["engine.compiling"],
    "models.draws": ["engine.draws"],
    "models.inputs": ["models.parameters", "models.start"],
    "models.ode": ["engine.ode"],
    "models.reproduction": ["models.next_generation"],
    "models.runs": ["models.setting", "models.solving", "engine.simulator"],
    "models.source": ["engine.codegen"],
    "models.stochastic": ["engine.stochastic"],
    "growth.counts": ["growth.incidence"],
    "data.counts": ["data.numerals"],
    "data.series": ["data.new_cases"],
    "data.source": ["data.files"],
    "sampling.periods": ["data.periods"],
    "sampling.running": ["sampling.multichain"],
}


class OldNames:
    """Python asks this for any module that it cannot find among the files."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "epiteach" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for an ordinary, empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the new module in the old one's place or, if it was split, gather its parts."""
        homes = MOVED[module.__name__.partition(".")[2]]
        parts = [importlib.import_module(f"epiteach.{home}") for home in homes]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]
            return
        for part in reversed(parts):
            vars(module).update({k: getattr(part, k) for k in dir(part) if not k.startswith("_")})


sys.meta_path.append(OldNames())
