"""(s − Q)⁻¹ on an absorbing window of levels, for either kind of rates.

The type of `rates` picks the code, in Python and inside kernels alike.
"""

from typing import Any

from numba.extending import overload

from ..models.rates import Rates, TwoState
from . import elimination, two_state_resolvent
from .compiler import OPTIONS
from .elimination import ABSORB, Array


def factor_shapes(rates: Rates | TwoState, levels: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Shapes of the arrays T and B."""
    if isinstance(rates, TwoState):
        return (levels, 2, 2), (levels, 2, 2)
    states = rates.switch.shape[1]
    return (levels, states, states), (levels, len(rates.land), states + 1)


def factor(rates: Rates | TwoState, s: Any, low: int, T: Array, B: Array) -> None:
    """Fill T and B for the len(T) levels from `low` up."""
    _factor_for(type(rates))(rates, s, low, T, B)


def solve(
    rates: Rates | TwoState, low: int, T: Array, B: Array, scale: Any, r: Array, x: Array
) -> tuple[Any, Any]:
    """Solve (s − Q) x = scale · r; return the flux of x past the top, and under the bottom."""
    return _solve_for(type(rates))(rates, low, T, B, scale, r, x)


def _factor_for(kind: type) -> Any:
    if kind is TwoState:
        return lambda rates, s, low, T, B: two_state_resolvent.factor(rates, s, low, T, B)
    return lambda rates, s, low, T, B: elimination.factor(rates, s, low, ABSORB, T, B)


def _solve_for(kind: type) -> Any:
    chosen = two_state_resolvent.solve if kind is TwoState else elimination.solve
    return lambda rates, low, T, B, scale, r, x: chosen(rates, low, T, B, scale, r, x)


overload(factor, jit_options=OPTIONS)(lambda rates, s, low, T, B: _factor_for(rates.instance_class))
overload(solve, jit_options=OPTIONS)(
    lambda rates, low, T, B, scale, r, x: _solve_for(rates.instance_class)
)
