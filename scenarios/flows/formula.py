"""A flow given by formulas. One compiled kernel runs any of them, an operation at a time on a block of points."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba import carray

from lsbench.compiler.jit import inline
from lsbench.core import Array, InputError
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow
from lsbench.scenarios.flows.expressions import MOST_CHARACTERS, Graph, Node, Op
from lsbench.scenarios.flows.trig import harmonics

_WORDS = len(Node._fields)


@inline
def _execute(op: int, a: Array, b: Array, out: Array) -> None:
    """The compiler lifts the choice out of each loop, which then vectorises."""
    if op <= Op.DIV:
        for i in range(BLOCK):
            out[i] = (
                a[i] + b[i]
                if op == Op.ADD
                else a[i] - b[i]
                if op == Op.SUB
                else a[i] * b[i]
                if op == Op.MUL
                else a[i] / b[i]
            )
    elif op == Op.SIN or op == Op.COS:
        for i in range(BLOCK):
            _, sine, cosine = harmonics(a[i] / (2 * math.pi))
            out[i] = sine if op == Op.SIN else cosine
    elif op == Op.SQRT or op == Op.SIGN:
        for i in range(BLOCK):
            out[i] = np.sqrt(a[i]) if op == Op.SQRT else np.sign(a[i])
    elif op == Op.POW or op == Op.ATAN2:
        for i in range(BLOCK):
            out[i] = a[i] ** b[i] if op == Op.POW else math.atan2(a[i], b[i])
    else:
        for i in range(BLOCK):
            out[i] = np.exp(a[i]) if op == Op.EXP else np.log(a[i]) if op == Op.LOG else np.tanh(a[i])


def _interpret(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    """The parameters are dim, the nodes needed without and with the gradient, the results' nodes, and the nodes."""
    dim, count = int(parameters[0]), int(parameters[1 + want_gradient])
    x, registers = carray(x_, (dim, BLOCK)), np.empty((count, BLOCK))
    for index in range(count):
        at = 3 + dim + dim * dim + _WORDS * index
        op, out = int(parameters[at]), registers[index]
        if op > Op.T:
            _execute(op, registers[int(parameters[at + 1])], registers[int(parameters[at + 2])], out)
        elif op == Op.NUMBER or op == Op.T:
            out[:] = t if op == Op.T else parameters[at + 3]
        else:
            for i in range(BLOCK):
                out[i] = x[op - 1, i]
    for k in range(dim + want_gradient * dim * dim):
        source = registers[int(parameters[3 + k])]
        target, first = (u_, k * BLOCK) if k < dim else (du_, (k - dim) * BLOCK)
        for i in range(BLOCK):
            target[first + i] = source[i]


def split_formulas(given: str | Sequence[Any] | Mapping[str, Any]) -> dict[str, str]:
    """``{u, v[, w]}`` or ``{psi}``, from that, a list, or text such as ``-y, x`` or ``u = -y; v = x``."""
    if isinstance(given, str):
        if len(given) > 3 * MOST_CHARACTERS:
            raise InputError(f"scenario.flow: {len(given)} characters is over the limit of {MOST_CHARACTERS} a formula")
        depths = np.cumsum([(char == "(") - (char == ")") for char in given])
        given = [
            part
            for part in "".join(";" if c == "," and not d else c for c, d in zip(given, depths, strict=True)).split(";")
            if part.strip()
        ]
    if not isinstance(given, Mapping):
        named = [re.fullmatch(r"\s*(?:(\w+)\s*=)?(.*)", str(part), re.DOTALL) for part in given]
        given = {match[1] or ("uvw"[i : i + 1] or "?"): match[2] for i, match in enumerate(named) if match}
    formulas = {"psi" if key in ("stream", "stream_function") else key: str(text) for key, text in given.items()}
    if set(formulas) not in ({"u", "v"}, {"u", "v", "w"}, {"psi"}):
        raise InputError(f"scenario.flow: give u, v and in 3D w, or a stream function psi, not {', '.join(formulas)}")
    return formulas


class FormulaFlow(CompiledFlow):
    """Velocity components in x, y, z and t; or a stream function, with u = d psi/dy and v = -d psi/dx."""

    def __init__(self, formulas: Mapping[str, str], dim: int) -> None:
        graph, nodes = Graph(), {}
        for name, text in formulas.items():
            try:
                nodes[name] = graph.parse(text)
            except InputError as error:
                raise InputError(f"scenario.flow: in {name} = {text.strip()[:80]}: {error}") from None
        if "psi" in nodes:
            nodes = {
                "u": graph.derivative(nodes["psi"], Op.Y),
                "v": graph.apply(Op.SUB, graph.zero, graph.derivative(nodes["psi"], Op.X)),
            }
        velocity = [nodes.get(name, graph.zero) for name in "uvw"[:dim]]
        gradient = [graph.derivative(node, axis) for node in velocity for axis in (Op.X, Op.Y, Op.Z)[:dim]]
        first = graph.needed(velocity)
        order = list(dict.fromkeys([*first, *graph.needed(gradient)]))
        if dim == 2 and ("w" in nodes or any(graph.nodes[index].op == Op.Z for index in order)):
            raise InputError("scenario.flow uses z or w, but the scenario is 2D")
        register = {index: place for place, index in enumerate(order)}
        tape = [
            (node.op, register.get(node.a, 0), register.get(node.b, 0), node.number)
            for node in (graph.nodes[i] for i in order)
        ]
        header = [dim, len(first), len(order), *(register[index] for index in (*velocity, *gradient))]
        super().__init__(dim, _interpret, np.concatenate([header, np.ravel(tape)]))


class ScalarFormula:
    """A formula in x, y, z and t, as a function of points and a time. ``dim`` is 3 if it uses z."""

    def __init__(self, text: str, key: str) -> None:
        graph = Graph()
        try:
            used = graph.needed([graph.parse(text)])
        except InputError as error:
            raise InputError(f"{key}: in {text.strip()[:80]}: {error}") from None
        variables = {graph.nodes[index].op for index in used} & {Op.X, Op.Y, Op.Z, Op.T}
        self.dim, self.is_constant = 3 if Op.Z in variables else None, not variables
        self._flows = {dim: FormulaFlow({"u": text}, dim) for dim in range(self.dim or 2, 4)}

    def __call__(self, points: Array, t: float) -> Array:
        if points.shape[1] not in self._flows:
            raise InputError("the speed uses z, but the interface is 2D")
        return self._flows[points.shape[1]].velocity(points, t)[:, 0]
