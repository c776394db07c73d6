"""PyCBC's formulas for a template, as in ``--chisq-bins``. They are not run as code."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import cache

# Takes the name of one of LALSimulation's frequencies, two masses and two aligned spins.
GetFrequency = Callable[[str, float, float, float, float], float]

LONGEST = 300
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "max": max,
    "min": min,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "floor": math.floor,
    "ceil": math.ceil,
}


def check(formula: str) -> str:
    """Return the formula if it gives a number for an ordinary template, or raise ValueError."""
    evaluate(formula, {"mass1": 36, "mass2": 30, "spin1z": 0.3, "spin2z": 0.2}, lambda *_: 200)
    return formula


def evaluate(formula: str, template: Mapping[str, float], get_freq: GetFrequency) -> float:
    """Return the formula's value for a template.

    >>> evaluate("max(params.mtotal / 4, 2**3)", dict(mass1=30, mass2=20, spin1z=0, spin2z=0), None)
    12.5
    """
    parameters = _with_derived(template)

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Attribute(ast.Name("params"), name) if name in parameters:
                return parameters[name]
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            case ast.Call(ast.Name("get_freq"), [ast.Constant(str(name)), *rest], []):
                return get_freq(name, *map(value, rest))
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                return float(_FUNCTIONS[name](*map(value, arguments)))
        raise ValueError(
            f"a formula cannot hold {ast.unparse(node)!r}; only numbers, + - * / **, "
            f"get_freq, {', '.join(_FUNCTIONS)}, and params.{', params.'.join(parameters)}"
        )

    try:
        return value(_parsed(formula))
    except (ArithmeticError, TypeError, RecursionError) as error:
        raise ValueError(f"the formula fails: {error}") from error


@cache
def _parsed(formula: str) -> ast.expr:
    if len(formula) > LONGEST:
        raise ValueError(f"a formula can have {LONGEST} characters at most")
    try:
        return ast.parse(formula.strip(), mode="eval").body
    except SyntaxError as error:
        raise ValueError(f"not a number or a formula: {error.msg}") from error


def _with_derived(template: Mapping[str, float]) -> dict[str, float]:
    mass1, mass2 = template["mass1"], template["mass2"]
    total = mass1 + mass2
    eta = mass1 * mass2 / total**2
    chi_eff = (mass1 * template["spin1z"] + mass2 * template["spin2z"]) / total
    return {**template, "mtotal": total, "mchirp": total * eta**0.6, "eta": eta, "chi_eff": chi_eff}
