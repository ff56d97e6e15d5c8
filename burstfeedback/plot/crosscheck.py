"""A solution over the closed form, with their difference."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputTypeError
from .style import BLACK, BLUE, SKY, panels, styled

if TYPE_CHECKING:
    from ..analysis.crosscheck import CrossCheck

# Probabilities below this share of the largest are not drawn.
VISIBLE = 1e-4


@styled()
def cross_check(report: "CrossCheck", ax: Any = None) -> list[Axes]:
    """Draw the solution's P(n) with the closed form's, and below it the first minus the second.

    Parameters
    ----------
    report : CrossCheck
    ax : two Axes, optional

    Examples
    --------
    >>> import burstfeedback as bf
    >>> model = bf.Model(k0=0, k1=10, b=5, alpha=1, alpha_tilde=0.1, beta=1)
    >>> law, residual = cross_check(bf.cross_check(model, long_time=False))
    """
    if not hasattr(report, "exact_pmf"):
        raise InputTypeError(f"report must be a result of bf.cross_check, got {report!r:.80}.")
    law, residual = panels(ax, 2, 1)
    exact = report.exact_pmf
    solved = np.pad(report.solution.pmf, (0, len(exact) - len(report.solution.pmf)))
    either = np.maximum(solved, exact)
    first, last = np.flatnonzero(either >= VISIBLE * either.max())[[0, -1]]
    shown = slice(first, last + 1)
    edges = np.arange(first, last + 2) - 0.5

    law.stairs(solved[shown], edges, fill=True, color=SKY, label="numerical")
    law.stairs(exact[shown], edges, color=BLACK, linewidth=0.8, baseline=None, label="closed form")
    law.set_ylabel("$P(n)$")
    law.legend()
    residual.axhline(0, color=BLACK, linewidth=0.5)
    residual.stairs((solved - exact)[shown], edges, color=BLUE, linewidth=0.7, baseline=None)
    residual.set(xlabel="protein count $n$", ylabel="residual", xlim=law.get_xlim())
    return [law, residual]
