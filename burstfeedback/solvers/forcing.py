"""A segment's functions of time as rates, sampled without crossing a jump."""

import bisect
import math
from types import SimpleNamespace
from typing import cast

import numpy as np

from .._checks import Floats
from .._limits import require_memory
from ..errors import InputError
from ..models.model import Model
from ..models.protocol import Segment
from ..models.rates import Rates, TwoState, tabulate, two_state

# Halving an interval soon brings a continuous function's change below this share; a jump stays.
JUMP_SHARE = 0.2


class Forcing:
    """Times given and returned count from the start of the segment."""

    def __init__(self, segment: Segment) -> None:
        self._segment = segment
        self._cuts = [segment.start, segment.stop]  # and the jumps found, on the functions' clock
        self._times: list[float] = []
        self._values: list[dict[str, float]] = []

    def smooth_until(self, start: float) -> float:
        """The first known jump after `start`, or the end of the segment."""
        return self._cuts_around(start)[1] - self._segment.start

    def sample(self, start: float, offsets: Floats, top: int) -> list[Rates] | list[TwoState]:
        """The rates, up to level `top`, at `start` plus each offset."""
        segment, (left, right) = self._segment, self._cuts_around(start)
        # A function's value at a cut itself may belong to either side.
        inside = math.nextafter(left, right), math.nextafter(right, left)
        self._times = (segment.start + (start + offsets)).clip(*inside).tolist()
        self._values = [segment.parameters_at(time) for time in self._times]
        if isinstance(segment.model, Model):
            # `replace` would check all seven numbers again, which costs as much as the step.
            own = vars(segment.model)
            return [two_state(cast(Model, SimpleNamespace(**own | each))) for each in self._values]
        tables = []
        for time, values in zip(self._times, self._values, strict=True):
            try:
                tables.append(tabulate(segment.model, top, values))
            except InputError as error:
                now = ", ".join(f"{name}={value:g}" for name, value in values.items())
                raise type(error)(f"protocol: at t={time:g}, with {now}: {error}") from error
            require_memory(
                f"evolve: a function of time on {top + 1:,} levels",
                len(offsets) * sum(table.nbytes for table in tables[0]),
                "Rescale the model, or use Steps.",
            )
        return tables

    def find_jump(self) -> bool:
        """Look for a jump among the last samples. Later ones stay on one side of it."""
        for name in self._segment.functions:
            values = [each[name] for each in self._values]
            i = int(np.abs(np.diff(values)).argmax())
            (early, late), (before, after) = self._times[i : i + 2], values[i : i + 2]
            least = JUMP_SHARE * abs(after - before)
            while abs(after - before) > least:
                middle = early + (late - early) / 2
                if not early < middle < late:
                    bisect.insort(self._cuts, late)
                    return True
                value = self._segment.parameters_at(middle)[name]
                if abs(value - before) > abs(after - value):
                    late, after = middle, value
                else:
                    early, before = middle, value
        return False

    def _cuts_around(self, start: float) -> list[float]:
        origin = self._segment.start
        index = bisect.bisect_right(self._cuts, start, key=lambda cut: cut - origin)
        return self._cuts[index - 1 : index + 1]
