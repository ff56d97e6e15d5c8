"""elimination.py for a `Model` and an absorbing truncation, written out in scalars."""

from typing import Any

from ..models.rates import TwoState
from .compiler import kernel
from .dither import time_unit
from .elimination import Array
from .flights import geometric, kept, landed_or_kept

# Added to every right-hand side, so that an empty tail never reaches the slow denormal numbers.
DUST = 1e-250


@kernel
def factor(rates: TwoState, s: Any, low: int, T: Array, B: Array) -> None:
    """Fill T and B, both of shape (levels, 2, 2), for the levels from `low` up."""
    lam0, lam1, b, alpha, alpha_tilde, beta, mu = rates
    p, q = geometric(b)
    H00 = H01 = H10 = H11 = 0 * s
    doomed0 = doomed1 = 1 + 0 * s
    for row in range(len(T) - 1, -1, -1):
        n = low + row
        a, c, d = (alpha + alpha_tilde * n) + lam0 * H01, beta + lam1 * H10, mu * n
        killed0, killed1 = s + lam0 * doomed0, s + lam1 * doomed1
        unit = time_unit(n)
        a, c = a * unit, c * unit
        leave0, leave1 = killed0 * unit + d * unit, killed1 * unit + d * unit
        inverse = unit / (a * leave1 + (c + leave1) * leave0)
        T00, T01, T10, T11 = (
            (c + leave1) * inverse,
            a * inverse,
            c * inverse,
            (a + leave0) * inverse,
        )
        W00, W01 = landed_or_kept(p, q, H00), kept(p, q, H01)
        W10, W11 = kept(p, q, H10), landed_or_kept(p, q, H11)
        B00, B01 = W00 * T00 + W01 * T10, W00 * T01 + W01 * T11
        B10, B11 = W10 * T00 + W11 * T10, W10 * T01 + W11 * T11
        H00, H01, H10, H11 = d * B00, d * B01, d * B10, d * B11
        doomed0 = kept(p, q, doomed0) + (B00 * killed0 + B01 * killed1)
        doomed1 = kept(p, q, doomed1) + (B10 * killed0 + B11 * killed1)
        T[row, 0, 0], T[row, 0, 1], T[row, 1, 0], T[row, 1, 1] = T00, T01, T10, T11
        B[row, 0, 0], B[row, 0, 1], B[row, 1, 0], B[row, 1, 1] = B00, B01, B10, B11


@kernel
def solve(
    rates: TwoState, low: int, T: Array, B: Array, scale: Any, r: Array, x: Array
) -> tuple[Any, Any]:
    """Solve (s − Q) x = scale · r; return the flux of x past the top, and under the bottom.

    The brackets keep each recurrence down to two dependent multiply-adds a level.
    """
    lam0, lam1, b, _, _, _, mu = rates
    p, q = geometric(b)
    whole, part = (1.0, -p) if p < 0.5 else (0.0, q)  # q, as `kept` takes it
    y0 = y1 = f0 = f1 = 0 * T[0, 0, 0]
    for row in range(len(T) - 1, -1, -1):
        T00, T01, T10, T11 = T[row, 0, 0], T[row, 0, 1], T[row, 1, 0], T[row, 1, 1]
        r0, r1, d = scale * r[0, row] + DUST, scale * r[1, row] + DUST, mu * (low + row + 1)
        y0, y1 = (
            y1 * (d * T10) + (y0 * (d * T00) + (r0 * T00 + r1 * T10)),
            y1 * (d * T11) + (y0 * (d * T01) + (r0 * T01 + r1 * T11)),
        )
        x[0, row], x[1, row] = y0, y1
    for row in range(len(T)):
        B00, B01, B10, B11 = B[row, 0, 0], B[row, 0, 1], B[row, 1, 0], B[row, 1, 1]
        x0, x1 = x[0, row], x[1, row]
        x[0, row], x[1, row] = f1 * B10 + (f0 * B00 + x0), f1 * B11 + (f0 * B01 + x1)
        f0, f1 = (
            f1 * (lam0 * B10) + (f0 * (whole + (lam0 * B00 + part)) + lam0 * x0),
            f0 * (lam1 * B01) + (f1 * (whole + (lam1 * B11 + part)) + lam1 * x1),
        )
    return f0 + f1, mu * low * (y0 + y1)
