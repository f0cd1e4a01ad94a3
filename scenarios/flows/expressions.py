"""Formulas as graphs of whitelisted operations, with their derivatives. Nothing is ever evaluated as Python."""

import ast
import math
from enum import IntEnum
from typing import NamedTuple

from lsbench.core import InputError
from lsbench.core.errors import unknown

MOST_CHARACTERS = 4000


class Op(IntEnum):
    NUMBER, X, Y, Z, T, ADD, SUB, MUL, DIV, POW, ATAN2, SIN, COS, EXP, LOG, SQRT, TANH, SIGN = range(18)


class Node(NamedTuple):
    """An operation on earlier nodes, by their index."""

    op: Op
    a: int = 0
    b: int = 0
    number: float = 0.0


VARIABLES = {"x": Op.X, "y": Op.Y, "z": Op.Z, "t": Op.T}
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_OPERATORS = {ast.Add: Op.ADD, ast.Sub: Op.SUB, ast.Mult: Op.MUL, ast.Div: Op.DIV}
_PRIMITIVES = {
    "sin": Op.SIN,
    "cos": Op.COS,
    "exp": Op.EXP,
    "log": Op.LOG,
    "sqrt": Op.SQRT,
    "tanh": Op.TANH,
    "sign": Op.SIGN,
}
_DERIVED = {
    "tan": "sin(a) / cos(a)",
    "abs": "a * sign(a)",
    "sinh": "(exp(a) - exp(-a)) / 2",
    "cosh": "(exp(a) + exp(-a)) / 2",
    "atan": "atan2(a, 1)",
    "asin": "atan2(a, sqrt(1 - a * a))",
    "acos": "atan2(sqrt(1 - a * a), a)",
    "hypot": "sqrt(a * a + b * b)",
    "min": "(a + b - abs(a - b)) / 2",
    "max": "(a + b + abs(a - b)) / 2",
}
FUNCTIONS = (*_PRIMITIVES, "atan2", *_DERIVED)

_RULES = {
    Op.ADD: "da + db",
    Op.SUB: "da - db",
    Op.MUL: "da * b + a * db",
    Op.DIV: "(da - f * db) / b",
    Op.POW: "b * a ** (b - 1) * da + f * log(a) * db",
    Op.ATAN2: "(da * b - a * db) / (a * a + b * b)",
    Op.SIN: "cos(a) * da",
    Op.COS: "-sin(a) * da",
    Op.EXP: "f * da",
    Op.LOG: "da / a",
    Op.SQRT: "da / (2 * f + 1e-150)",
    Op.TANH: "(1 - f * f) * da",
}
"""The derivative of f = op(a, b). Every other operation's is zero."""


class Graph:
    """Nodes in an order that can be evaluated, each stored once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def _add(self, node: Node) -> int:
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]

    def number(self, value: float) -> int:
        return self._add(Node(Op.NUMBER, number=value))

    def apply(self, op: Op, a: int, b: int = 0) -> int:
        """An operation, without the sums with 0 and products with 0 or 1 that derivatives are full of."""
        if (op == Op.MUL and self.zero in (a, b)) or (op == Op.DIV and a == self.zero != b):
            return self.zero
        if (op in (Op.ADD, Op.SUB) and b == self.zero) or (op in (Op.MUL, Op.DIV) and b == self.one):
            return a
        if (op == Op.ADD and a == self.zero) or (op == Op.MUL and a == self.one):
            return b
        if op == Op.SUB and self.nodes[a].op == self.nodes[b].op == Op.NUMBER:
            return self.number(self.nodes[a].number - self.nodes[b].number)
        return self._add(Node(op, a, b))

    def _power(self, base: int, exponent: int) -> int:
        power = self.nodes[exponent].number
        if self.nodes[exponent].op != Op.NUMBER or abs(power) > 16 or power != int(power):
            return self.apply(Op.POW, base, exponent)
        result = self.one
        for _ in range(int(abs(power))):
            result = self.apply(Op.MUL if power > 0 else Op.DIV, result, base)
        return result

    def _call(self, name: str, arguments: list[int]) -> int:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        count = 2 if name in ("atan2", "hypot", "min", "max") else 1
        if len(arguments) != count:
            raise InputError(f"{name} takes {count} argument{'s' * (count - 1)}")
        if name in _DERIVED:
            return self.parse(_DERIVED[name], dict(zip("ab", arguments, strict=False)))
        return self.apply(_PRIMITIVES.get(name, Op.ATAN2), *arguments)

    def _convert(self, node: ast.AST, done: dict[ast.AST, int], names: dict[str, int]) -> int:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and abs(value) < 1e300:
                return self.number(float(value))
            case ast.Name(id=name) if name in names:
                return names[name]
            case ast.Name(id=name) if name in VARIABLES or name in _CONSTANTS:
                return self._add(Node(VARIABLES[name])) if name in VARIABLES else self.number(_CONSTANTS[name])
            case ast.Name(id=name):
                raise unknown("name", name, [*VARIABLES, "pi", "e"])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return self.apply(Op.SUB if isinstance(node.op, ast.USub) else Op.ADD, self.zero, done[node.operand])
            case ast.BinOp(op=ast.Pow()):
                return self._power(done[node.left], done[node.right])
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self.apply(_OPERATORS[type(node.op)], done[node.left], done[node.right])
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, [done[argument] for argument in node.args])
        raise InputError(f"only numbers, x, y, z, t, + - * / ^ and {', '.join(FUNCTIONS)} are allowed")

    def parse(self, text: str, names: dict[str, int] | None = None) -> int:
        """Add a formula, and return its node."""
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"a formula of {len(text)} characters is over the limit of {MOST_CHARACTERS}")
        try:
            tree = ast.parse(" ".join(text.replace("^", "**").replace("\u2212", "-").split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise InputError(f"it is not a formula ({getattr(error, 'msg', 'nested too deeply')})") from None
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        done: dict[ast.AST, int] = {}
        for node in reversed([node for node in ast.walk(tree) if isinstance(node, ast.expr)]):  # children first
            if not (node in called and isinstance(node, ast.Name)):
                done[node] = self._convert(node, done, names or {})
        return done[tree]

    def needed(self, results: list[int]) -> list[int]:
        """The nodes that these depend on, in order."""
        wanted = set(results)
        for index in range(max(results), -1, -1):
            if index in wanted and self.nodes[index].op > Op.T:
                wanted |= {self.nodes[index].a, self.nodes[index].b}
        return sorted(wanted)

    def derivative(self, result: int, variable: Op) -> int:
        slopes: dict[int, int] = {}
        for index in self.needed([result]):
            op, a, b, _ = self.nodes[index]
            slopes[index] = self.one if op == variable else self.zero
            if op in _RULES and (slopes[a], slopes[b]) != (self.zero, self.zero):
                slopes[index] = self.parse(_RULES[op], {"f": index, "a": a, "b": b, "da": slopes[a], "db": slopes[b]})
        return slopes[result]
