"""The paper's Figure 1: the reaction scheme, and the switch that it becomes when k0 = k1."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch

from burstfeedback.plot.style import BLACK, BLUE, GREEN, GREY, VERMILION

from . import Plate

Point = tuple[float, float]

SWITCHING = {"0 -> 1": "alpha + alpha_tilde * n", "1 -> 0": "beta", "decay": "mu * n"}
REACTIONS = {
    "A": {"burst in 0": "k0", "burst in 1": "k1", **SWITCHING},
    "B": {"burst": "k", **SWITCHING},
}


def draw() -> Plate:
    plate = Plate("AB", size=(2, 0.96))
    plate.title("A", "Bursts with feedback")
    plate.title("B", "A switch with bursty input ($k_0 = k_1 = k$)")
    for panel, reactions in REACTIONS.items():
        plate[panel].set(xlim=(0, 10), ylim=(0, 6.4), aspect="equal")
        plate[panel].set_axis_off()
        _shared(plate[panel])
        plate.record(panel, reaction=list(reactions), rate=list(reactions.values()))

    _arrow(plate["A"], (1.7, 2.0), (3.9, 4.7), "$k_0$", (2.0, 3.9), BLUE, bend=-0.25)
    _arrow(plate["A"], (8.3, 2.0), (6.1, 4.7), "$k_1$", (8.0, 3.9), VERMILION, bend=0.25)
    _arrow(plate["A"], (6.1, 5.4), (8.4, 5.4), r"$\mu n$", (7.25, 5.8))
    _arrow(plate["B"], (1.6, 5.4), (3.9, 5.4), "$k$", (2.75, 5.8), GREEN)
    _arrow(plate["B"], (6.1, 5.4), (8.4, 5.4), r"$\mu n$", (7.25, 5.8))
    plate["A"].text(1.3, 5.4, "each burst has\nmean size $b$", ha="center", va="center", size=7)
    plate["B"].text(2.4, 4.6, "each burst has\nmean size $b$", ha="center", va="center", size=7)
    plate["B"].text(1.1, 5.4, "∅", ha="center", va="center", size=13)
    return plate


def _shared(ax: Axes) -> None:
    """The promoter, the protein, and the protein's hold on the switch."""
    for x, state, colour in ((1.7, "0", BLUE), (8.3, "1", VERMILION)):
        ax.add_patch(FancyBboxPatch((x - 0.6, 0.9), 1.2, 0.7, "round,pad=0.25", color=colour))
        ax.text(x, 1.22, state, color="white", size=13, weight="bold", ha="center", va="center")
    _arrow(ax, (2.7, 1.5), (7.3, 1.5), r"$\alpha + \tilde\alpha n$", (5, 1.95))
    _arrow(ax, (7.3, 1.0), (2.7, 1.0), r"$\beta$", (5, 0.5))

    for dx, dy in ((0, 0), (0.56, 0), (-0.56, 0), (0.28, -0.48), (-0.28, -0.48)):
        ax.add_patch(Circle((5 + dx, 5.4 + dy), 0.25, color=GREEN))
    ax.text(5, 6.05, "$n$ proteins", ha="center", va="center")
    ax.text(8.9, 5.4, "∅", ha="center", va="center", size=13)
    ax.plot([5, 5], [4.45, 2.6], color=GREY, linestyle=(0, (3, 2)), linewidth=1.2)
    _arrow(ax, (5, 2.65), (5, 2.3), colour=GREY)


def _arrow(
    ax: Axes,
    start: Point,
    end: Point,
    label: str = "",
    at: Point = (0, 0),
    colour: str = BLACK,
    bend: float = 0.0,
) -> None:
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10, "shrinkA": 0, "shrinkB": 0}
    path = f"arc3,rad={bend}"
    ax.add_patch(FancyArrowPatch(start, end, connectionstyle=path, color=colour, lw=1.2, **style))
    ax.text(*at, label, color=colour, size=10, ha="center", va="center")
