"""Turns a formula that a user typed into a list of NumPy operations.

The text is parsed and never run. Only the few kinds of node named here become operations, each done as written, in
float64. A condition is worth 1 or 0.
"""

import ast
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from samplers.support.checks import FloatArray

MAX_LENGTH = 10_000

Value = FloatArray | float
Function = Callable[..., FloatArray]

_ARITHMETIC: dict[type, Function] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, Function] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_CONNECTIVES: dict[type, Function] = {
    **dict.fromkeys((ast.And, ast.BitAnd), np.logical_and),
    **dict.fromkeys((ast.Or, ast.BitOr), np.logical_or),
}
_OF_ONE: dict[str, Function] = {name: getattr(np, name) for name in ("abs", "exp", "log", "sqrt", "floor", "ceil")}
_OF_MANY: dict[str, Function] = {"maximum": np.maximum, "max": np.maximum, "minimum": np.minimum, "min": np.minimum}
_ALLOWED = (
    f"numbers, + - * / **, comparisons, and, or, not, and the functions maximum, minimum, where, {', '.join(_OF_ONE)}"
)


class _Operation(NamedTuple):
    """Replaces the last `operands` values with a function of them."""

    function: Function
    operands: int


class _Condition(NamedTuple):
    """A part of the formula that must be true or false."""

    node: ast.expr


Step = float | str | _Operation
_Part = Step | ast.expr | _Condition


@dataclass(frozen=True)
class Expression:
    """A formula in postfix order: numbers, names, and operations on the values before them."""

    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, formula: str, variable: Callable[[str], str]) -> "Expression":
        """`variable` checks each name in the formula, and gives the name to use."""
        steps: list[Step] = []
        pending: list[_Part] = [_tree(formula)]  # A loop, since a long sum is too deep for recursion.
        while pending:
            part = pending.pop()
            if isinstance(part, _Condition):
                pending += reversed(list(_condition_parts(part.node)))
            elif isinstance(part, ast.expr):
                pending += reversed(_parts(part))
            elif isinstance(part, _Operation) and all(isinstance(each, float) for each in steps[-part.operands :]):
                steps[-part.operands :] = [_constant(part, steps[-part.operands :], formula)]
            else:
                steps.append(variable(part) if isinstance(part, str) else part)
        return cls(tuple(steps))

    @np.errstate(all="ignore")
    def evaluate(self, value_of: Callable[[str], Value]) -> Value:
        known = {name: value_of(name) for name in set(self.steps) if isinstance(name, str)}
        values: list[Value] = []
        for step in self.steps:
            if isinstance(step, _Operation):
                values[-step.operands :] = [np.asarray(step.function(*values[-step.operands :]), dtype=np.float64)]
            else:
                values.append(known[step] if isinstance(step, str) else step)
        return values[0]


def _tree(formula: str) -> ast.expr:
    if len(formula) > MAX_LENGTH:
        raise ValueError(f"payoff must be at most {MAX_LENGTH:,} characters long, got {len(formula):,}.")
    if "#" in formula:  # Python would drop the rest.
        raise ValueError(f"payoff cannot hold '#'. It may use {_ALLOWED}.")
    if thousands := re.search(r"\d+,000\b", formula):  # Python would read two arguments.
        raise ValueError(f"payoff cannot hold {thousands[0]!r}. Write a number without commas.")
    try:
        return ast.parse(" ".join(formula.split()), mode="eval").body
    except SyntaxError as error:
        raise ValueError(f"payoff is not a formula ({error.msg}): {formula!r}.") from None
    except (RecursionError, MemoryError):
        raise ValueError("payoff is nested too deeply. Write it as a Python class instead.") from None


@np.errstate(all="ignore")
def _constant(operation: _Operation, numbers: list[Step], formula: str) -> float:
    if not np.isfinite(value := float(operation.function(*numbers))):
        raise ValueError(f"payoff cannot be evaluated (a part of it is always {value}): {formula[:200]!r}.")
    return value


def _parts(node: ast.expr) -> list[_Part]:
    """A node's operands, and then what is done with them."""
    match node:
        case ast.Constant(int() | float() as value) if abs(value) < 1e300:
            return [float(value)]
        case ast.Name(name):
            return [name]
        case ast.UnaryOp(ast.UAdd(), operand):
            return [operand]
        case ast.UnaryOp(ast.USub(), operand):
            return [operand, _Operation(np.negative, 1)]
        case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
            return [left, right, _Operation(_ARITHMETIC[type(operator)], 2)]
        case ast.Call(ast.Name(name), [argument], []) if name in _OF_ONE:
            return [argument, _Operation(_OF_ONE[name], 1)]
        case ast.Call(ast.Name(name), [first, *others], []) if name in _OF_MANY and others:
            return [first, *(part for other in others for part in (other, _Operation(_OF_MANY[name], 2)))]
        case ast.Call(ast.Name("where"), [test, yes, no], []) | ast.IfExp(test, yes, no):
            return [_Condition(test), yes, no, _Operation(np.where, 3)]
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return [_Condition(node)]
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError(f"payoff cannot hold {_text(node)}. For a power, write **.")
    raise ValueError(f"payoff cannot hold {_text(node)}. It may use {_ALLOWED}.")


def _condition_parts(node: ast.expr) -> Iterator[_Part]:
    match node:
        case ast.Compare(first, operators, others) if all(type(each) in _COMPARISONS for each in operators):
            for operator, pair in zip(operators, pairwise((first, *others)), strict=True):
                yield from (*pair, _Operation(_COMPARISONS[type(operator)], 2))
            yield from [_Operation(np.logical_and, 2)] * (len(operators) - 1)
        case ast.BoolOp(connective, parts):
            yield from map(_Condition, parts)
            yield from [_Operation(_CONNECTIVES[type(connective)], 2)] * (len(parts) - 1)
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as bitwise, right):
            yield from (_Condition(left), _Condition(right), _Operation(_CONNECTIVES[type(bitwise)], 2))
        case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
            yield from (_Condition(operand), _Operation(np.logical_not, 1))
        case _:
            raise ValueError(
                f"payoff needs a comparison where it has {_text(node)}. "
                "Write conditions such as (last > 100) and (min > 80)."
            )


def _text(node: ast.expr) -> str:
    try:
        return repr(ast.unparse(node)[:200])
    except RecursionError:
        return f"what starts at character {node.col_offset + 1}"
