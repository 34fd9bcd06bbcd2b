"""The names that a cell defines and uses, which tell what an answer depends on."""

import ast
import functools
import re
import symtable
import threading
import warnings
from dataclasses import dataclass, field

from IPython.core.inputtransformer2 import TransformerManager

STAR_IMPORT = "*"  # stands among the defined names for whatever `from x import *` brings

_PARSER_LOCK = threading.RLock()  # two threads in `ast.parse` can raise SystemError
_PARSING_ERRORS = (SyntaxError, ValueError, RecursionError, MemoryError)
# IPython would turn the code under these magics into a string, which hides its names.
_MAGICS_AROUND_CODE = re.compile(r"^%%(time|capture)\b.*$|^%time +", re.MULTILINE)


@dataclass
class Names:
    """The global names of one cell."""

    defined: set[str] = field(default_factory=set)  # or changed, as by `x[0] = 1`
    used: set[str] = field(default_factory=set)  # when the cell runs, and before it defines them
    used_later: set[str] = field(default_factory=set)  # when its functions are called
    called_on: set[str] = field(default_factory=set)  # as `draws` is in `draws.append(x)`
    imported: set[str] = field(default_factory=set)


@functools.lru_cache(maxsize=4096)
def names_in(source: str) -> Names:
    """Analyse a cell without running it. One that is not valid Python has no names.

    The result is cached and shared, so do not change it.
    """
    names = Names()
    try:
        with _PARSER_LOCK, warnings.catch_warnings(action="ignore"):
            for statement in statements(source):
                _add_statement(names, statement)
    except _PARSING_ERRORS:
        return Names()
    return names


def statements(source: str) -> list[ast.stmt]:
    """A cell as plain Python, without the magics that time or silence it. Empty if invalid."""
    source = _MAGICS_AROUND_CODE.sub("", source)
    try:
        with _PARSER_LOCK, warnings.catch_warnings(action="ignore"):
            python = TransformerManager().transform_cell(source)
            return ast.parse(python).body
    except _PARSING_ERRORS:
        return []


def _add_statement(names: Names, statement: ast.stmt) -> None:
    """Add the names of a cell's next statement to those of the statements above it."""
    table = symtable.symtable(ast.unparse(statement), "cell", "exec")
    symbols = table.get_symbols()
    imported = {symbol.get_name() for symbol in symbols if symbol.is_imported()}
    defined = {symbol.get_name() for symbol in symbols if symbol.is_assigned()} | imported
    used = {symbol.get_name() for symbol in symbols if symbol.is_referenced()}
    used_in_inner_scopes = _globals_of_inner_scopes(table)

    # The body of a function does not run yet. That of a class or a comprehension does.
    if not isinstance(statement, ast.FunctionDef):
        changed = _changed_names(statement)
        defined |= changed
        used |= changed | used_in_inner_scopes
        names.called_on |= _names_called_on(statement)
        if _has_star_import(statement):
            defined.add(STAR_IMPORT)

    # A loop sets its own variables before it uses them.
    if isinstance(statement, ast.For):
        used -= {node.id for node in ast.walk(statement.target) if isinstance(node, ast.Name)}

    names.used |= used - names.defined
    names.used_later |= used_in_inner_scopes
    names.defined |= defined
    names.imported |= imported


def _changed_names(statement: ast.stmt) -> set[str]:
    """The names that must exist already and are changed, as in `x += 1`, `del x` or `x[0] = 1`."""
    changed = set()
    for node in ast.walk(statement):
        match node:
            case (
                ast.AugAssign(target=ast.Name(id=name))
                | ast.Name(id=name, ctx=ast.Del())
                | ast.Subscript(value=ast.Name(id=name), ctx=ast.Store() | ast.Del())
                | ast.Attribute(value=ast.Name(id=name), ctx=ast.Store() | ast.Del())
            ):
                changed.add(name)
    return changed


def _names_called_on(statement: ast.stmt) -> set[str]:
    """The names whose methods are called for their effect alone, as in `draws.append(x)`."""
    called_on = set()
    for node in ast.walk(statement):
        match node:
            case ast.Expr(value=ast.Call(func=ast.Attribute(value=ast.Name(id=name)))):
                called_on.add(name)
    return called_on


def _has_star_import(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.alias) and node.name == "*" for node in ast.walk(statement))


def _globals_of_inner_scopes(table: symtable.SymbolTable) -> set[str]:
    """The global names in all the functions, classes and comprehensions within a scope."""
    found = set()
    for child in table.get_children():
        found |= {symbol.get_name() for symbol in child.get_symbols() if symbol.is_global()}
        found |= _globals_of_inner_scopes(child)
    return found
