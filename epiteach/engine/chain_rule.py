"""Write out the derivatives of generated source, by the chain rule taken backwards.

The *adjoint* of a quantity is the derivative of the final answer with respect to it. Given the
adjoints of some formulas' values, one pass back through their trees gives those of all their
inputs, however many there are.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from epiteach.engine.codegen import TERMS, total

# The derivative of y = f(x). The rules for the operators, min, max and where are in `_share`.
SLOPES = {
    "exp": "{y}",
    "expm1": "({y} + 1.0)",
    "log": "(1.0 / {x})",
    "log1p": "(1.0 / (1.0 + {x}))",
    "sqrt": "(0.5 / {y})",
    "sin": "cos({x})",
    "cos": "(-sin({x}))",
    "tanh": "(1.0 - {y} * {y})",
    "abs": "where({x} < 0.0, -1.0, 1.0)",
    "positive_part": "where({x} > 0.0, 1.0, 0.0)",
}


def needs_care(lines: Sequence[str]) -> bool:
    """Whether a derivative of these lines could be infinite where the values are not.

    An exponential is among the causes: in 1 / (1 + exp(x)) it may overflow, and do no harm.
    """
    source = " ".join(line for line in lines if not line.startswith("N = "))
    return bool(re.search(r"where|min|max|sqrt|log|exp|\*\*", source))


def adjoints(
    lines: Sequence[str], seeds: Sequence[tuple[str, str]], inputs: Collection[str], careful: bool
) -> tuple[list[str], dict[str, str]]:
    """The lines of a function that finds the adjoints of the `inputs`, and the source of each.

    Parameters
    ----------
    lines
        Assignments, such as "r0 = p0 * x1", in which no name is given a value twice.
    seeds
        The source of each formula, and of its adjoint.
    careful
        Take zero times infinity to be zero, as where a condition has set a formula aside.
    """
    rule = _ChainRule(inputs, careful)
    for line in lines:
        name, _, source = line.partition(" = ")
        rule.assign(name, source)
    for k, (formula, seed) in enumerate(seeds):
        rule.assign(f"y{k}", formula)
        rule.shares[f"y{k}"].append(rule.named(seed))
    for name, tree in reversed(rule.trees.items()):
        if name in rule.active and (seed := rule.adjoint(name)):
            rule.back(tree, rule.named(seed))
    found = {name: rule.adjoint(name) or "0.0" for name in inputs}
    return rule.lines, found


class _ChainRule:
    def __init__(self, inputs: Collection[str], careful: bool) -> None:
        self.inputs, self.careful = set(inputs), careful
        self.active = set(inputs)  # all that depends on them
        self.lines: list[str] = []
        self.trees: dict[str, ast.expr] = {}
        self.shares: dict[str, list[str]] = defaultdict(list)  # of each name's adjoint
        self.weighted: dict[str, list[tuple[str, str]]] = defaultdict(list)  # more, from a dot
        self._known: dict[str, str] = {}

    def assign(self, name: str, source: str) -> None:
        self.lines.append(f"{name} = {source}")
        if self.active.intersection(re.findall(r"\w+", source)):
            self.trees[name] = tree = ast.parse(source.strip(), mode="eval").body
            self._known[ast.unparse(tree)] = name
            self.active.add(name)

    def named(self, source: str) -> str:
        """A variable that holds this value."""
        if source.isidentifier():
            return source
        if source not in self._known:
            self._known[source] = f"v{len(self.lines)}"
            self.lines.append(f"{self._known[source]} = {source}")
        return self._known[source]

    def value(self, node: ast.expr) -> str:
        # The compiler notices whatever this works out a second time.
        return self.named(ast.unparse(node))

    def adjoint(self, name: str) -> str:
        terms, pairs = list(self.shares[name]), self.weighted[name]
        for k in range(0, len(pairs), TERMS):
            weights, seeds = (", ".join(x) for x in zip(*pairs[k : k + TERMS], strict=True))
            terms.append(f"dot(({weights},), ({seeds},))")
        return total(terms)

    def matters(self, node: ast.expr) -> bool:
        return any(isinstance(x, ast.Name) and x.id in self.active for x in ast.walk(node))

    def times(self, seed: str, slope: str) -> str:
        return f"times({seed}, {slope})" if self.careful else f"({seed} * {slope})"

    def back(self, node: ast.expr, seed: str) -> None:
        """Share out `seed`, the adjoint of this piece of a formula, among the names in it."""
        if isinstance(node, ast.Name):
            self.shares[node.id].append(seed)
            return
        pieces = [x for x in _operands(node) if self.matters(x)]
        seed = self.named(seed) if len(pieces) > 1 else seed
        match node:
            case ast.Call(ast.Name("dot"), [ast.Tuple(weights), ast.Tuple(terms)]):
                for weight, term in zip(weights, terms, strict=True):
                    self.weighted[ast.unparse(term)].append((ast.unparse(weight), seed))
            case _:
                for piece in pieces:
                    self.back(piece, self._share(node, piece, seed))

    def _share(self, node: ast.expr, piece: ast.expr, seed: str) -> str:
        """The adjoint of one of a node's operands."""
        value, times = self.value, self.times
        match node:
            case ast.UnaryOp(ast.USub()):
                return f"(-{seed})"
            case ast.BinOp(_, ast.Sub(), b) if piece is b:
                return f"(-{seed})"
            case ast.BinOp(a, ast.Mult(), b):
                return times(seed, value(b if piece is a else a))
            case ast.BinOp(a, ast.Div(), b):
                inverse = self.named(f"1.0 / {value(b)}")
                return times(seed, inverse if piece is a else f"(-{value(node)} * {inverse})")
            case ast.BinOp(a, ast.Pow(), b) if piece is a:
                return times(seed, f"times({value(b)}, {value(a)} ** ({value(b)} - 1.0))")
            case ast.BinOp(a, ast.Pow()):
                return times(seed, f"times({value(node)}, log({value(a)}))")
            case ast.Call(ast.Name("min" | "max"), [a, _]):
                first = f"{value(node)} == {value(a)}"
            case ast.Call(ast.Name("where"), [condition, a, _]):
                first = value(condition)
            case ast.Call(ast.Name(name), [a]):
                return times(seed, SLOPES[name].format(x=value(a), y=value(node)))
            case _:
                return seed
        return f"where({first}, {seed}, 0.0)" if piece is a else f"where({first}, 0.0, {seed})"


def _operands(node: ast.expr) -> list[ast.expr]:
    """Those pieces of a node through which a small change passes."""
    match node:
        case ast.UnaryOp():
            return [node.operand]
        case ast.BinOp():
            return [node.left, node.right]
        case ast.Call(ast.Name("where")):
            return node.args[1:]
        case ast.Call(ast.Name("dot"), [_, ast.Tuple(terms)]):
            return terms
        case ast.Call(ast.Name(name)) if name not in ("floor", "round"):
            return node.args
    return []
