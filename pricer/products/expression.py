"""Turns a formula that a user typed into one that is safe to hand to numexpr.

The user's text is parsed and never run. A new text is written from the few kinds of node allowed here, and holds
only floats: a condition is 1 or 0.
"""

import ast
import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise

MAX_LENGTH = 10_000

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_CONNECTIVES = {ast.And: "&", ast.Or: "|", ast.BitAnd: "&", ast.BitOr: "|"}
_OF_ONE = ("abs", "exp", "log", "sqrt", "floor", "ceil")
_OF_MANY = {"maximum": "maximum", "max": "maximum", "minimum": "minimum", "min": "minimum"}
_ALLOWED = (
    f"numbers, + - * / **, comparisons, and, or, not, and the functions maximum, minimum, where, {', '.join(_OF_ONE)}"
)


def translate(formula: str, variable: Callable[[str], str]) -> str:
    """The formula in numexpr's terms. `variable` checks each name in it, and gives the name to use."""
    if len(formula) > MAX_LENGTH:
        raise ValueError(f"payoff must be at most {MAX_LENGTH:,} characters long, got {len(formula):,}.")
    try:
        return _Translator(variable).number(ast.parse(" ".join(formula.split()), mode="eval").body)
    except SyntaxError as error:
        raise ValueError(f"payoff is not a formula ({error.msg}): {formula!r}.") from None
    except (RecursionError, MemoryError):
        raise ValueError("payoff is nested too deeply. Write it as a Python class instead.") from None


class _Translator:
    def __init__(self, variable: Callable[[str], str]) -> None:
        self._variable = variable

    def number(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(int() | float() as value) if abs(value) < 1e300 and math.isfinite(value):
                return repr(float(value))
            case ast.Name(name):
                return self._variable(name)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return f"({'-' if isinstance(sign, ast.USub) else ''}{self.number(operand)})"
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return f"({self.number(left)} {_ARITHMETIC[type(operator)]} {self.number(right)})"
            case ast.Call(ast.Name(name), [argument], []) if name in _OF_ONE:
                return f"{name}({self.number(argument)})"
            case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _OF_MANY:
                return reduce(lambda a, b: f"{_OF_MANY[name]}({a}, {b})", map(self.number, arguments))
            case ast.Call(ast.Name("where"), [test, yes, no], []) | ast.IfExp(test, yes, no):
                return f"where({self._condition(test)}, {self.number(yes)}, {self.number(no)})"
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                return self._as_number(node)
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError(f"payoff cannot hold {ast.unparse(node)!r}. For a power, write **.")
        raise ValueError(f"payoff cannot hold {ast.unparse(node)!r}. It may use {_ALLOWED}.")

    def _as_number(self, condition: ast.expr) -> str:
        return f"where({self._condition(condition)}, 1.0, 0.0)"

    def _condition(self, node: ast.expr) -> str:
        match node:
            case ast.Compare(first, operators, others) if all(type(each) in _COMPARISONS for each in operators):
                pairs = zip(operators, pairwise(map(self.number, (first, *others))), strict=True)
                return f"({' & '.join(f'({a} {_COMPARISONS[type(each)]} {b})' for each, (a, b) in pairs)})"
            case ast.BoolOp(connective, parts):
                return f"({_CONNECTIVES[type(connective)].join(map(self._condition, parts))})"
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as operator, right):
                return f"({self._condition(left)} {_CONNECTIVES[type(operator)]} {self._condition(right)})"
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return f"({self._as_number(operand)} < 0.5)"  # On a constant, numexpr's ~ would be an integer's.
        raise ValueError(
            f"payoff needs a comparison where it has {ast.unparse(node)!r}. "
            "Write conditions such as (last > 100) and (min > 80)."
        )
