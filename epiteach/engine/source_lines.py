"""Build, read and change the lines of generated source. Most lines are assignments."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

HEADER = "def f(t, dt, x, values, out, n):"  # `codegen.py` explains the arguments
LONGEST_FLAT_SUM = 24  # terms
NAME = re.compile(r"[A-Za-z]\w*")  # such as x0 or exp
ASSIGNED_NAME = re.compile(r" *(\w+) = ")  # the r0 of "r0 = p0 * x1", but nothing in "x[0] = r0"


def sum_of(terms: Sequence[str]) -> str:
    """The source of a sum.

    A long sum is cut in halves, since Python cannot read an expression whose tree is too deep.
    """
    if len(terms) <= LONGEST_FLAT_SUM:
        return " + ".join(terms)
    middle = len(terms) // 2
    return f"({sum_of(terms[:middle])}) + ({sum_of(terms[middle:])})"


def indented(lines: Iterable[str]) -> list[str]:
    """The lines, one level deeper."""
    return [f"    {line}" for line in lines]


def loop(body: Iterable[str], over: str = "range(n)") -> list[str]:
    """A loop whose index is `i`."""
    return [f"for i in {over}:", *indented(body)]


def function_of(lines: Sequence[str]) -> str:
    """The source of a function with these lines, less the assignments that no later line reads."""
    kept = []
    read_later: set[str] = set()
    for line in reversed(lines):
        assignment = ASSIGNED_NAME.match(line)
        if assignment and assignment[1] not in read_later:
            continue
        kept.append(line)
        read_later.update(NAME.findall(line))
    kept.reverse()
    return "\n".join([HEADER, *indented([*kept, "return"])])


def names_in(sources: Iterable[str]) -> set[str]:
    """The names of all the variables and functions in these lines or expressions."""
    return set(NAME.findall(" ".join(sources)))


def split_assignment(line: str) -> tuple[str, str]:
    """The two sides of a line such as "r0 = p0 * x1"."""
    name, _, source = line.partition(" = ")
    return name, source.strip()


def assigned_names(lines: Iterable[str]) -> set[str]:
    """The variables to which these lines give a value with a plain `=`."""
    assignments = (ASSIGNED_NAME.match(line) for line in lines)
    return {assignment[1] for assignment in assignments if assignment}


def parse_expression(source: str) -> ast.expr:
    """The tree of an expression."""
    return ast.parse(source, mode="eval").body


def uses_any(tree: ast.expr, names: Collection[str]) -> bool:
    """Whether any of these names is in the tree."""
    return any(isinstance(node, ast.Name) and node.id in names for node in ast.walk(tree))


def renamed(lines: Iterable[str], new_names: Mapping[str, str]) -> list[str]:
    """The lines with some variables renamed. Each line must be a whole statement."""
    source = _renamed_source("\n".join(lines), frozenset(new_names.items()))
    return source.splitlines()


@lru_cache(256)  # parsing is slow, and a problem that is fitted again has the same lines
def _renamed_source(source: str, renamings: frozenset[tuple[str, str]]) -> str:
    new_names = dict(renamings)
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = new_names.get(node.id, node.id)
    return ast.unparse(tree)


def with_suffix(names: Iterable[str], suffix: str | int) -> dict[str, str]:
    """New names for `renamed`. With the suffix 2, x0 becomes x0_2."""
    return {name: f"{name}_{suffix}" for name in names}
