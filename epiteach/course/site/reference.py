"""The API reference, from the library's docstrings.

It leaves out `epiteach.lessons` and shows no source code, because the checks contain the answers.
"""

import inspect
from collections.abc import Callable
from types import ModuleType

import epiteach
from epiteach import visuals

# The functions and classes of `epiteach` itself get one page for each layer that defines some.
_LAYER_TITLES = {
    "sampling": "Sampling any density",
    "data": "Reading data",
    "growth": "Growth and reproduction numbers",
    "models": "Models",
    "inference": "Fitting and forecasting",
}
# Each public module, such as `epiteach.priors`, gets a page of its own.
_MODULE_TITLES = {
    "priors": "Priors",
    "observe": "Observation models",
    "intervals": "Generation intervals",
    "models": "Ready-made models",
    "datasets": "Bundled outbreaks",
    "visuals": "Plots and widgets",
}
_INDEX = """\
API reference
=============

Every public function and class, from its docstring. The lessons begin with
``import epiteach as et``, so ``epiteach.fit`` here is ``et.fit`` there. Plots come from
``epiteach.visuals``, which you import by name. For examples, see :doc:`../docs/api`.

.. toctree::
   :maxdepth: 2

"""


def pages() -> dict[str, str]:
    """The reference's pages in reStructuredText, by file name."""
    texts = {}
    for layer, title in _LAYER_TITLES.items():
        texts[layer] = _layer_page(layer, title)
    for name, module in _public_modules().items():
        texts[f"epiteach.{name}"] = _module_page(name, module)

    contents = "".join(f"   {name}\n" for name in texts)
    texts["index"] = _INDEX + contents
    return {f"{name}.rst": text for name, text in texts.items()}


def _layer_page(layer: str, title: str) -> str:
    """The page of one layer's public functions and classes, and of the classes that they return."""
    public = _public_callables(epiteach)
    entries = []
    result_classes = []
    for name, member in public.items():
        member_layer = member.__module__.split(".")[1]
        if member_layer != layer:
            continue
        entries.append(_entry("epiteach", name, member))

        # Users need the methods of a result's class, even if they never import that class.
        result_class = _returned_class(member)
        if result_class is None or result_class in public.values():
            continue
        if result_class not in result_classes:
            result_classes.append(result_class)

    for result_class in result_classes:
        entries.append(_entry(result_class.__module__, result_class.__name__, result_class))
    return _page(title, entries)


def _module_page(module_name: str, module: ModuleType) -> str:
    """The page of a module: its docstring, and then its public functions and classes."""
    parts = [inspect.getdoc(module) or ""]
    for name, member in _public_callables(module).items():
        parts.append(_entry("epiteach", f"{module_name}.{name}", member))
    title = _MODULE_TITLES.get(module_name, module_name)
    return _page(title, parts)


def _public_members(module: ModuleType) -> dict[str, object]:
    """All that a module lists in `__all__`, in alphabetical order."""
    names = sorted(module.__all__, key=str.lower)
    return {name: getattr(module, name) for name in names}


def _public_callables(module: ModuleType) -> dict[str, Callable[..., object]]:
    return {name: member for name, member in _public_members(module).items() if callable(member)}


def _public_modules() -> dict[str, ModuleType]:
    members = _public_members(epiteach)
    modules = {name: member for name, member in members.items() if inspect.ismodule(member)}
    modules["visuals"] = visuals  # `import epiteach` leaves it out, because it loads Matplotlib
    return modules


def _returned_class(function: object) -> type | None:
    """The class that a function is annotated to return, if it is one of the package's."""
    if not inspect.isfunction(function):
        return None
    annotation = function.__annotations__.get("return")
    if isinstance(annotation, str):  # the class's name in quotes
        annotation = function.__globals__.get(annotation)
    if inspect.isclass(annotation) and annotation.__module__.startswith("epiteach"):
        return annotation
    return None


def _entry(module: str, name: str, member: object) -> str:
    """The directive that makes Sphinx document one function or class."""
    if not inspect.isclass(member):
        return f".. autofunction:: {module}::{name}"

    # Sphinx shows inherited members, except those of the base classes that are listed here.
    foreign_bases = [base.__name__ for base in member.__mro__ if "epiteach" not in base.__module__]
    lines = [
        f".. autoclass:: {module}::{name}",
        "   :members:",
        f"   :inherited-members: {', '.join(foreign_bases)}",
    ]
    return "\n".join(lines)


def _page(title: str, parts: list[str]) -> str:
    underline = "=" * len(title)
    blocks = [f"{title}\n{underline}", ".. currentmodule:: epiteach", *parts]
    return "".join(f"{block}\n\n" for block in blocks)
