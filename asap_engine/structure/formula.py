"""A potential from text. The text is parsed into arithmetic on arrays, and never run as Python."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError
from .potentials import check_potential

_LONGEST = 200  # characters
_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "sqrt", "abs")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"ln": np.log, "atan": np.arctan, "erf": special.erf, "erfc": special.erfc},
    **{"min": np.minimum, "max": np.maximum, "pow": np.power},
}
_SPELLINGS = str.maketrans(
    {"^": "**", "−": "-", "×": "*", "·": "*", "²": "**2", "³": "**3", "π": "pi"}
)
_ON_EVERY_GRID = np.sqrt([1.0, 2, 4, 5, 8])  # the distances within 3 × 3 cells
_FAR = 6000.0  # cells, across the largest grid

_Term = Callable[[Floats], Any]


@dataclass(frozen=True)
class FormulaPotential:
    """A potential ``V(d)`` that is typed as text, to be called with distances in cells.

    It must be finite, positive and decreasing. That is checked here for the shortest distances,
    and by the ordering for all those of its grid.

    Parameters
    ----------
    formula : str
        Up to 200 characters of ``d``, numbers, ``pi``, ``e``, ``+ - * / ^`` and brackets, with the
        functions exp, log, ln, log2, log10, sqrt, abs, sin, cos, tan, atan, sinh, cosh, tanh, erf,
        erfc, min, max and pow.

    Examples
    --------
    >>> FormulaPotential("1 / (1 + d^2)")([1, 2]).tolist()
    [0.5, 0.2]
    """

    formula: str

    def __post_init__(self) -> None:
        checks.instance("formula", self.formula, str, 'Give one such as "1 / (1 + d^2)".')
        near = self(_ON_EVERY_GRID)
        starts_flat = near[0] == near[-1] > self(_FAR)
        if not starts_flat:
            check_potential(_ON_EVERY_GRID, near)

    def __call__(self, distance: ArrayLike) -> Floats:
        """Return the potential at `distance`."""
        d = checks.real_array("distance", distance).astype(np.float64, copy=False)
        with np.errstate(all="ignore"):  # what is not finite is refused, with the place
            return np.asarray(_parsed(self.formula)(d) + np.zeros_like(d))


@lru_cache(maxsize=64)
def _parsed(formula: str) -> _Term:
    if len(formula) > _LONGEST:
        raise InputError(f"The formula has {len(formula):,} characters; use at most {_LONGEST}.")
    text = " ".join(formula.translate(_SPELLINGS).lower().split())
    try:
        if "#" in text:  # Python's parser would drop the rest
            raise SyntaxError
        return _term(ast.parse(text, mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError):
        raise InputError(
            f"The formula {formula!r} cannot be read. Close each bracket, and write each product "
            "with *, as in 1 / (1 + 2 * d^2)."
        ) from None


def _term(node: ast.expr) -> _Term:
    """Return the function of ``d`` for a part of a formula. All that is not listed is refused."""
    match node:
        case ast.Name("d"):
            return lambda d: d
        case ast.Name(name) if name in _CONSTANTS:
            return lambda d: _CONSTANTS[name]
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return lambda d: float(number)  # whole numbers could make a power take for ever
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _applied(_OPERATORS[type(operator)], [left, right])
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _applied(_OPERATORS[type(sign)], [operand])
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            if len(arguments) != (count := _FUNCTIONS[name].nin):
                raise InputError(
                    f"In the formula, {name} has {len(arguments)} arguments; give {count}."
                )
            return _applied(_FUNCTIONS[name], arguments)
    raise InputError(
        f"The formula has {ast.unparse(node)!r}, which is not understood. Use d, numbers with a "
        f"decimal point, pi, e, + - * / ^, and {', '.join(_FUNCTIONS)}."
    )


def _applied(function: np.ufunc, operands: list[ast.expr]) -> _Term:
    terms = [_term(operand) for operand in operands]
    return lambda d: function(*(term(d) for term in terms))
