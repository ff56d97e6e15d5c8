"""A flight enters a level, and lands with probability `land` or keeps going with `keep`.

The two sum to 1 only up to rounding. Using both would lose or gain the same sliver of probability
on every level, which adds up over millions; so these use whichever is smaller. What they subtract
is under half of what it is taken from, and costs no relative accuracy.
"""

from typing import Any

from .compiler import inlined


@inlined
def kept(land: Any, keep: Any, x: Any) -> Any:
    """keep · x."""
    return x - land * x if land.real < 0.5 else keep * x


@inlined
def landed_or_kept(land: Any, keep: Any, x: Any) -> Any:
    """land + keep · x."""
    return x + land * (1 - x) if land.real < 0.5 else 1 - keep * (1 - x)


@inlined
def geometric(b: Any) -> tuple[Any, Any]:
    """`land` and `keep` for geometric bursts: p and q."""
    return 1 / (1 + b), b / (1 + b)
