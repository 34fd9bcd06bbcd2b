"""The package is laid out as docs/architecture.md says.

Each rule is a function of the package's sources, so that it can also be shown a breach.
"""

import ast
import functools
import graphlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import epiteach

LAYERS = ["sampling", "engine", "data growth models", "inference", "visuals", "lessons", "course"]
HEIGHT = {name: height for height, row in enumerate(LAYERS) for name in row.split()}
SHARED_IN_ITS_ROW = {  # each with the layers that may import it
    "epiteach.data.periods": {"growth", "models"},
    "epiteach.growth.intervals": {"models"},
}
PUBLIC_NUMBA = {"numba.extending.register_jitable"}
INSIDE_NUMBA = {
    f"epiteach.engine.{name}" for name in ("intrinsics", "numba_repairs", "numba_shortcuts")
}
PACKAGE = Path(epiteach.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


@functools.cache  # nearly every test asks this of every file
def imported(source):
    """The full name of everything imported, be it in a function or only for annotations."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Write imports in full, so that they can be checked."
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return tuple(names)


def graph(sources):
    """For each module, the modules of the package that it imports."""
    return {
        module: {
            name if name in sources else name.rpartition(".")[0]
            for name in imported(source)
            if name.partition(".")[0] == "epiteach"
        }
        for module, source in sources.items()
    }


def layer(module):
    """The package's own namespace holds everything up to inference."""
    return [*module.split("."), "inference"][1]


def upwards_or_sideways(sources):
    for module, targets in graph(sources).items():
        here = layer(module)
        for target in targets if here in HEIGHT and module != "epiteach" else ():
            there = layer(target)
            rise = HEIGHT.get(there, len(HEIGHT)) - HEIGHT[here]
            is_shared = here in SHARED_IN_ITS_ROW.get(target, ())
            if rise > 0 or (rise == 0 and there != here and not is_shared):
                yield module, target


def circles(sources):
    try:
        graphlib.TopologicalSorter(graph(sources)).prepare()
    except graphlib.CycleError as error:
        yield error.args[1]


def old_names_in_use(sources):
    for module, targets in graph(sources).items():
        yield from ((module, target) for target in targets if target not in sources)


NOTEBOOK_FOLDER = r"epiteach\.lessons\.(lesson|practical|toolbox)"


def one_lesson_using_another(sources):
    for module, targets in graph(sources).items():
        if own := re.match(r"epiteach\.lessons\.\w+", module):
            for target in targets:
                if re.match(NOTEBOOK_FOLDER, target) and own[0] not in target:
                    yield module, target


def numba_out_of_place(sources):
    """Three files have the run of Numba and llvmlite. The rest of the engine may `import numba`."""
    for module, source in sources.items():
        allowed = PUBLIC_NUMBA | ({"numba"} if layer(module) == "engine" else set())
        names = {name for name in imported(source) if re.match(r"(numba|llvmlite)\b", name)}
        names |= set(re.findall(r"\bnumba\.(?:core|np|cpython|_)\w*", source))
        if module not in INSIDE_NUMBA:
            yield from ((module, name) for name in names - allowed)


def private_parts_of_other_files(sources):
    """A name that begins with _ is used only in the file that defines it."""
    for module, source in sources.items():
        nodes = list(ast.walk(ast.parse(source)))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {"_replace", "_asdict", "_fields", "_getframe"}  # which Python documents
        own |= {"_cache", "_cache_file", "_dispose"} if module in INSIDE_NUMBA else set()
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in attributes if ast.unparse(node.value) == "self"}
        used = {node.attr for node in attributes} - own
        used |= {name.rpartition(".")[2] for name in imported(source) if name.startswith("epi")}
        yield from ((module, name) for name in used if re.fullmatch(r"_[a-zA-Z]\w*[^_]", name))


ONE_KIND_OF_MODEL = (
    r"engine\.(ode|likelihood|gradient|lockstep|solver_choice|delayed_ode|renewal_)"
    r"|models\.(solving|next_generation|compartment_engine|renewal_)"
)
FOR_RT_PROBLEM = (  # which makes a renewal model, and checks its counts
    "epiteach.models.renewal_model.",
    "epiteach.models.renewal_engine.check_some_cases",
)
CLASS_OF_ONE_KIND = r"\b(Model|Definition|(Renewal|Compartment|Delayed|Ode)\w*)\b"


def inference_knowing_its_model(sources):
    """It has the protocol for all that depends on the kind of model."""
    for module, source in sources.items():
        if not module.startswith("epiteach.inference"):
            continue
        allowed = FOR_RT_PROBLEM if module == "epiteach.inference.rt_problems" else ()
        for name in imported(source):
            if re.search(ONE_KIND_OF_MODEL, name) and not name.startswith(allowed):
                yield module, name


def inference_asking_for_a_models_class(sources):
    for module, source in sources.items():
        if not module.startswith("epiteach.inference"):
            continue
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Call(ast.Name("isinstance"), [_, classes]) | ast.MatchClass(classes):
                    if re.search(CLASS_OF_ONE_KIND, ast.unparse(classes)):
                        yield module, ast.unparse(node)


def repeated_file_names(sources):
    """Only the lessons' folders are alike."""
    library = [module for module in sources if not module.startswith("epiteach.lessons.")]
    names = Counter(module.rpartition(".")[2] for module in library)
    yield from (name for name, count in names.items() if count > 1)


BREACHES = [
    (upwards_or_sideways, "engine.ode", "from epiteach.models.model import Model"),
    (upwards_or_sideways, "models.flows", "from epiteach.growth import renewal"),
    (upwards_or_sideways, "data.periods", "from epiteach.growth import intervals"),
    (upwards_or_sideways, "sampling.grid", "def late():\n    import epiteach"),
    (upwards_or_sideways, "lessons.exercises", "from epiteach.course import notebooks"),
    (circles, "models.flows", "if TYPE_CHECKING:\n    from epiteach.models.model import Model"),
    (old_names_in_use, "course.cli", "from epiteach.course.exercises import find"),
    (one_lesson_using_another, "lessons.lesson12.figures", "from epiteach.lessons import lesson09"),
    (numba_out_of_place, "inference.fitting", "import numba"),
    (numba_out_of_place, "engine.ode", "from llvmlite import ir"),
    (numba_out_of_place, "engine.codegen", "numba.core.event"),
    (private_parts_of_other_files, "inference.fitting", "problem._prepared"),
    (private_parts_of_other_files, "inference.fitting", "from epiteach.engine.ode import _error"),
    (inference_knowing_its_model, "inference.fitting", "import epiteach.engine.ode_target"),
    (inference_knowing_its_model, "inference.fitting", "import epiteach.engine.delayed_ode"),
    (inference_knowing_its_model, "inference.fitting", "import epiteach.engine.renewal_target"),
    (inference_knowing_its_model, "inference.fitting", "import epiteach.models.renewal_model"),
    (inference_knowing_its_model, "inference.rt_problems", "import epiteach.models.renewal_engine"),
    (inference_asking_for_a_models_class, "inference.rt_problems", "isinstance(model, Renewal)"),
    (inference_asking_for_a_models_class, "inference.fitting", "isinstance(x, (int, et.Model))"),
    (repeated_file_names, "growth.reader", ""),
]
RULES = list(dict.fromkeys(rule for rule, *_ in BREACHES))


@pytest.mark.parametrize("rule", RULES)
def test_there_are_no(rule):
    assert list(rule(SOURCES)) == []


@pytest.mark.parametrize("rule, module, line", BREACHES)
def test_a_breach_is_noticed(rule, module, line):
    name = f"epiteach.{module}"
    assert list(rule(SOURCES | {name: f"{SOURCES.get(name, '')}\n{line}"}))


def test_every_folder_is_a_layer_and_has_tests():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(HEIGHT)
    for folder in [
        *HEIGHT,
        *(f"lessons/{p.parent.name}" for p in PACKAGE.glob("lessons/*/checks.py")),
    ]:
        assert any((Path(__file__).parent / folder).glob("test_*.py")), folder


@pytest.mark.parametrize(
    "script",
    [
        "import epiteach",
        "from epiteach.lessons import check, lesson03; check('03-accept')",
        "from epiteach.lessons import lesson13; lesson13.capstone.FILE",
    ],
)
def test_neither_the_library_nor_a_check_loads_a_notebook_or_plotting_library(script):
    command = [sys.executable, "-c", f"{script}; import sys; print(*sys.modules)"]
    loaded = subprocess.check_output(command, text=True).split()
    heavy = ("matplotlib", "IPython", "ipywidgets", "jupyter", "nbgrader", "nbformat")
    assert "epiteach" in loaded and not [name for name in loaded if name.startswith(heavy)]
