"""Parameters that change with time."""

import bisect
import dataclasses
from collections.abc import Mapping

from .. import _checks
from ..errors import InputTypeError


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Steps:
    """A parameter that takes a new value at each of the given times and keeps it until the next.

    Before the first of them it has the model's own value.

    Examples
    --------
    >>> Steps({5: 0, 0: 10})
    Steps({0.0: 10.0, 5.0: 0.0})
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, steps: Mapping[float, float]) -> None:
        if not isinstance(steps, Mapping) or not steps:
            raise InputTypeError(f"Steps takes a dict of one or more time: value, got {steps!r}.")
        pairs = sorted(
            (
                _checks.nonnegative("A time in Steps", time),
                _checks.number("A value in Steps", value),
            )
            for time, value in steps.items()
        )
        object.__setattr__(self, "times", tuple(time for time, _ in pairs))
        object.__setattr__(self, "values", tuple(value for _, value in pairs))

    def at(self, time: float, before: float) -> float:
        """The value from `time` on; `before` if no step has come yet."""
        passed = bisect.bisect_right(self.times, time)
        return self.values[passed - 1] if passed else before

    def __repr__(self) -> str:
        return f"Steps({dict(zip(self.times, self.values, strict=True))})"
