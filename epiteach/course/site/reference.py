"""The API reference, from the library's docstrings.

It leaves out `epiteach.lessons` and shows no source code, because the checks contain the answers.
"""

import inspect
import textwrap
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import epiteach
from epiteach import visuals
from epiteach.models import catalogue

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
_CATALOGUE = """\
.. py:data:: models.CATALOGUE

   A dict of all the models below, by name in capitals, such as ``"SIR"``. Each of them has an
   example of parameter values as its attribute ``theta``, and an example of a start as ``start``.
"""


class Entry(NamedTuple):
    """A function or class of the reference, which a reader finds as ``module.name``."""

    module: str
    name: str
    member: object


def pages() -> dict[str, str]:
    """The reference's pages in reStructuredText, by file name."""
    texts = {}
    for layer, title in _LAYER_TITLES.items():
        texts[layer] = _page(title, [_directive(entry) for entry in _layer_entries(layer)])
    for name, module in _public_modules().items():
        texts[f"epiteach.{name}"] = _module_page(name, module)

    contents = "".join(f"   {name}\n" for name in texts)
    texts["index"] = _INDEX + contents
    return {f"{name}.rst": text for name, text in texts.items()}


def entries() -> list[Entry]:
    """The functions and classes on all the pages."""
    found = []
    for layer in _LAYER_TITLES:
        found += _layer_entries(layer)
    for name, module in _public_modules().items():
        found += _module_entries(name, module)
    return found


def full_name(short_name: str, within: str = "") -> str:
    """The name in the reference for one such as ``et.priors`` or ``Growth.r0`` in a docstring.

    `within` names the class that the docstring belongs to, such as "visuals.Widget". The other
    entries of its module need no prefix there.
    """
    name = short_name.removeprefix("et.")
    first_part = name.partition(".")[0]
    module_name = within.partition(".")[0]
    for entry in entries():
        if entry.name == f"{module_name}.{first_part}":
            return f"{entry.module}.{module_name}.{name}"
        if entry.name == first_part:
            return f"{entry.module}.{name}"
    return f"epiteach.{name}"


def has_foreign_constructor(cls: type) -> bool:
    """Whether a class inherits its arguments from another library, as `Picture` does.

    Such a class is made by one of our functions, so the reference does not show those arguments.
    """
    owner = next(base for base in cls.__mro__ if {"__init__", "__new__"} & vars(base).keys())
    return not owner.__module__.startswith("epiteach")


def _layer_entries(layer: str) -> list[Entry]:
    """One layer's public functions and classes, and then the classes that they return."""
    public = _public_callables(epiteach)
    found = []
    result_classes = []
    for name, member in public.items():
        member_layer = member.__module__.split(".")[1]
        if member_layer != layer:
            continue
        found.append(Entry("epiteach", name, member))

        # Users need the methods of a result's class, even if they never import that class.
        result_class = _returned_class(member)
        if result_class is None or result_class in public.values():
            continue
        if result_class not in result_classes:
            result_classes.append(result_class)

    return found + [Entry(cls.__module__, cls.__name__, cls) for cls in result_classes]


def _module_entries(module_name: str, module: ModuleType) -> list[Entry]:
    members = _public_callables(module)
    return [Entry("epiteach", f"{module_name}.{name}", member) for name, member in members.items()]


def _module_page(module_name: str, module: ModuleType) -> str:
    """The page of a module: its docstring, and then its public functions and classes."""
    parts = [
        f".. py:module:: epiteach.{module_name}",  # which links and the search can lead to
        ".. currentmodule:: epiteach",
        inspect.getdoc(module) or "",
    ]
    if module is epiteach.models:
        parts.append(_CATALOGUE)
    parts += [_directive(entry) for entry in _module_entries(module_name, module)]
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


def _directive(entry: Entry) -> str:
    """The directive that makes Sphinx document one function or class."""
    module, name, member = entry
    if isinstance(member, catalogue.Entry):
        return _catalogue_directive(name, member)
    if not inspect.isclass(member):
        return f".. autofunction:: {module}::{name}"

    signature = "()" if has_foreign_constructor(member) else ""  # "" leaves it to Sphinx
    # Sphinx shows inherited members, except those of the base classes that are listed here.
    foreign_bases = [base.__name__ for base in member.__mro__ if "epiteach" not in base.__module__]
    lines = [
        f".. autoclass:: {module}::{name}{signature}",
        "   :members:",
        f"   :inherited-members: {', '.join(foreign_bases)}",
    ]
    return "\n".join(lines)


def _catalogue_directive(name: str, model: catalogue.Entry) -> str:
    """A ready-made model has no docstring of its own, so its entry is made from its data."""
    rates = [f"- ``{flow}`` at the rate ``{rate}``" for flow, rate in model.flows.items()]
    lines = [f"{model.about} It returns a `Model` with these flows:", "", *rates]
    for process_name, process in (model.latent or {}).items():
        mean, speed, sd = process.settings
        lines.append(
            f"\n``{process_name}`` is an `OrnsteinUhlenbeck` process with the mean ``{mean}``, "
            f"the speed ``{speed}`` and the sd ``{sd}``."
        )
    body = textwrap.indent("\n".join(lines), "   ")
    return f".. py:function:: {name}()\n\n{body}"


def _page(title: str, parts: list[str]) -> str:
    underline = "=" * len(title)
    blocks = [f"{title}\n{underline}", ".. currentmodule:: epiteach", *parts]
    return "".join(f"{block}\n\n" for block in blocks)
