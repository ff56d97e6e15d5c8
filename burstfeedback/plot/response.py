"""The approach to a steady state."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputTypeError
from .style import BLUE, GREY, VERMILION, panels, styled

if TYPE_CHECKING:
    from ..analysis.response import ResponseTimes

# The curves run this far past the later of the two times.
MARGIN = 1.5
# Two times further apart than this ratio need a logarithmic axis.
WIDEST_LINEAR = 100


@styled()
def response_times(response: "ResponseTimes", ax: Any = None) -> list[Axes]:
    """Draw the mean with its half-way time, and the distance with its settling time.

    Parameters
    ----------
    response : ResponseTimes
    ax : two Axes, optional

    Examples
    --------
    >>> import burstfeedback as bf
    >>> mean, distance = response_times(bf.response_times(bf.Gene(["on"], production=20)))
    """
    if not hasattr(response, "settling_time"):
        raise InputTypeError(
            f"response must be a result of bf.response_times, got {response!r:.80}."
        )
    mean, distance = both = panels(ax, 1, 2)
    half, settled = response.half_time, response.settling_time
    marked = [time for time in (half, settled) if time > 0] or [0.0]
    shown = slice(np.searchsorted(response.times, MARGIN * max(marked)) + 1)
    mean.plot(response.times[shown], response.mean[shown], color=BLUE)
    mean.axhline(response.final_mean, color=GREY, linestyle=":", label="steady state")
    if not math.isnan(half):
        middle = (response.initial_mean + response.final_mean) / 2
        mean.plot(half, middle, "o", color=VERMILION, label=f"half-way at {half:.3g}")
    mean.set_ylabel(r"mean $\langle n \rangle$")
    distance.plot(response.times[shown], response.distance[shown], color=BLUE)
    distance.axhline(response.epsilon, color=GREY, linestyle=":", label=f"ε = {response.epsilon:g}")
    reached = min(response.epsilon, response.distance[0])
    distance.plot(settled, reached, "o", color=VERMILION, label=f"settled at {settled:.3g}")
    distance.set(yscale="log", ylabel="L1 distance to the steady state")
    for each in both:
        each.set_xlabel(f"time since $t = {response.start:g}$" if response.start else "time $t$")
        if max(marked) > WIDEST_LINEAR * min(marked):
            each.set(xscale="log", xlim=(min(marked) / 10, response.times[shown][-1]))
        each.legend()
    return both
