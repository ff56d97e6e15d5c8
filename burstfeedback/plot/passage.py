"""First-passage times, and the survivors of extinction."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputTypeError
from .distributions import distribution
from .style import BLUE, GREY, axes, panels, plain, styled

if TYPE_CHECKING:
    from ..analysis.passage import FirstPassage
    from ..results import QuasiStationary

POINTS = 300
# The share of the stays that a plot of dwell times follows them down to.
LAST_STAYS = 1e-3


@styled()
def first_passage(passage: "FirstPassage", ax: Any = None, *, times: Any = None) -> list[Axes]:
    """Draw the cdf of a first-passage time, and beside it the density.

    Parameters
    ----------
    passage : FirstPassage
    ax : two Axes, optional
    times : array, optional
        By default, from 0 until nearly every cell that arrives has done so.

    Examples
    --------
    >>> import burstfeedback as bf
    >>> model = bf.Model(k0=0, k1=10, b=5, alpha=1, alpha_tilde=0.1, beta=1)
    >>> cdf, pdf = first_passage(bf.first_passage(model, at_least=60))
    """
    if not hasattr(passage, "conditional_mean"):
        raise InputTypeError(f"passage must be a result of bf.first_passage, got {passage!r:.80}.")
    times = np.sort(passage._grid(POINTS) if times is None else np.ravel(times))
    arrived, density = passage.cdf(times), passage.pdf(times)
    cdf, pdf = panels(ax, 1, 2)
    cdf.plot(times, arrived, color=BLUE)
    cdf.axhline(passage.probability, color=GREY, linestyle=":", linewidth=1)
    cdf.set(ylabel=r"$P(T \leq t)$", title=plain(f"first passage: {passage.target}"))
    pdf.plot(times, density, color=BLUE)
    pdf.set_ylabel("density of $T$")
    for each in (cdf, pdf):
        each.set(xlabel="time $t$", ylim=(0, None))
        each.margins(x=0)
    return [cdf, pdf]


@styled()
def dwell_times(stays: "dict[str, FirstPassage]", ax: Axes | None = None) -> Axes:
    """Draw the share of the stays in each promoter state that last longer than t.

    Time is in units of each state's mean stay, so every memoryless state lies on the dotted line.

    Examples
    --------
    >>> import burstfeedback as bf
    >>> model = bf.Model(k0=0, k1=10, b=5, alpha=1, alpha_tilde=0.1, beta=1)
    >>> ax = dwell_times(bf.dwell_times(model))
    """
    if not (isinstance(stays, dict) and all(hasattr(stay, "cdf") for stay in stays.values())):
        raise InputTypeError(f"stays must be a result of bf.dwell_times, got {stays!r:.80}.")
    ax = axes(ax)
    for name, stay in stays.items():
        times = np.linspace(0, stay.quantile(1 - LAST_STAYS), POINTS)
        label = plain(f"state {name}, mean {stay.mean:.3g}")
        ax.semilogy(times / stay.mean, 1 - stay.cdf(times), label=label)
    ax.plot([0, -np.log(LAST_STAYS)], [1, LAST_STAYS], ":", color=GREY, label="exponential")
    ax.set(xlabel="length of stay / its mean", ylabel="share of stays that are longer")
    ax.legend()
    return ax


@styled()
def quasi_stationary(survivors: "QuasiStationary", ax: Axes | None = None) -> Axes:
    """Draw the law of the survivors, with the shares of the promoter states stacked.

    Examples
    --------
    >>> import burstfeedback as bf
    >>> tat = bf.Model(k0=0, k1=10, b=5, alpha=0, alpha_tilde=0.1, beta=1)
    >>> ax = quasi_stationary(bf.quasi_stationary(tat))
    """
    if not hasattr(survivors, "decay_rate"):
        raise InputTypeError(
            f"survivors must be a result of bf.quasi_stationary, got {survivors!r:.80}."
        )
    ax = distribution(survivors, ax, exact=False)
    ax.set_title(f"survivors, who die out at rate {survivors.decay_rate:.3g}")
    return ax
