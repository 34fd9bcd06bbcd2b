"""The names that a cell defines and uses, which tell what an answer depends on."""

import ast
import functools
import re
import symtable
import threading
import warnings
from dataclasses import dataclass, field

from IPython.core.inputtransformer2 import TransformerManager

_ONE_AT_A_TIME = threading.RLock()  # two threads in `ast.parse` can raise SystemError
_UNREADABLE = (SyntaxError, ValueError, RecursionError, MemoryError)


@dataclass
class Names:
    """The global names of one cell. "*" stands for whatever a star import brings."""

    defined: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)  # when the cell runs
    used_later: set[str] = field(default_factory=set)  # when its functions are called
    called_on: set[str] = field(default_factory=set)  # as in `draws.append(x)`
    imported: set[str] = field(default_factory=set)


@functools.lru_cache(maxsize=4096)
def names_in(source: str) -> Names:
    """Analyse a cell without running it. One that is not valid Python has no names."""
    names = Names()
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            for statement in statements(source):
                _add(statement, names)
    except _UNREADABLE:
        return Names()
    return names


def statements(source: str) -> list[ast.stmt]:
    """A cell as plain Python, without the magics that time or silence it. Empty if invalid."""
    source = re.sub(r"(?m)^%%(time|capture)\b.*$|^%time +", "", source)
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            return ast.parse(TransformerManager().transform_cell(source)).body
    except _UNREADABLE:
        return []


def _add(statement: ast.stmt, names: Names) -> None:
    table = symtable.symtable(ast.unparse(statement), "cell", "exec")
    symbols = table.get_symbols()
    defined = {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}
    used = {s.get_name() for s in symbols if s.is_referenced()}
    inner = _globals_within(table)
    if not isinstance(statement, ast.FunctionDef):
        used |= inner
        for node in ast.walk(statement):
            match node:
                case ast.alias(name="*"):
                    defined.add("*")
                case (
                    ast.AugAssign(target=ast.Name(id=name))
                    | ast.Name(id=name, ctx=ast.Del())
                    | ast.Subscript(value=ast.Name(id=name), ctx=ast.Store() | ast.Del())
                    | ast.Attribute(value=ast.Name(id=name), ctx=ast.Store() | ast.Del())
                ):
                    defined.add(name)
                    used.add(name)
                case ast.Expr(value=ast.Call(func=ast.Attribute(value=ast.Name(id=name)))):
                    names.called_on.add(name)
    if isinstance(statement, ast.For):
        used -= {node.id for node in ast.walk(statement.target) if isinstance(node, ast.Name)}
    names.used |= used - names.defined
    names.used_later |= inner
    names.defined |= defined
    names.imported |= {s.get_name() for s in symbols if s.is_imported()}


def _globals_within(table: symtable.SymbolTable) -> set[str]:
    found = set()
    for child in table.get_children():
        found |= {s.get_name() for s in child.get_symbols() if s.is_global()}
        found |= _globals_within(child)
    return found
