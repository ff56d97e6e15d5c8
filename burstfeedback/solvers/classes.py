"""Which states of a truncated chain are recurrent."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import NoSteadyStateError
from ..models.rates import Rates


class Recurrent(NamedTuple):
    """The one set of states that the reflecting truncation never leaves."""

    floor: int  # its lowest level
    anchor: int  # a promoter state that it holds on that level
    bounded: bool  # nothing in it ever passes the top, so the truncation is exact


def recurrent_class(rates: Rates, top: int, states: tuple[str, ...]) -> Recurrent:
    """Find the closed class on levels 0..top, or raise if there are several."""
    M, J = len(states), len(rates.land)
    # On each level the graph has M states, then the J phases of a flight that is leaving it.
    width = M + J
    n, i, j = np.nonzero(rates.switch[: top + 1])
    edges = [(n * width + i, n * width + j)]
    n, i, j = np.nonzero(rates.down[: top + 1])
    edges.append((n * width + i, (n - 1) * width + j))
    n, c = np.nonzero(rates.launch[: top + 1])
    edges.append((n * width + rates.source[c], n * width + M + rates.first[c]))
    base = width * np.arange(top)[:, None]
    for possible, target in ((rates.land, rates.lands_in), (rates.keep, M + rates.onward)):
        (j,) = np.nonzero(possible)
        edges.append(((base + M + j).ravel(), (base + width + target[j]).ravel()))
    edges.append((top * width + M + np.arange(J), top * width + rates.lands_in))

    start, end = (np.concatenate(side) for side in zip(*edges, strict=True))
    size = (top + 1) * width
    graph = coo_array((np.ones(len(start), np.bool_), (start, end)), shape=(size, size))
    count, label = connected_components(graph, connection="strong")
    closed = np.ones(count, dtype=bool)
    closed[label[start[label[start] != label[end]]]] = False
    members = np.flatnonzero(closed[label])
    level, state = divmod(int(members[0]), width)
    others = members[label[members] != label[members[0]]]
    if len(others):
        other_level, other_state = divmod(int(others[0]), width)
        raise NoSteadyStateError(
            f"The stationary law is not unique: a cell in state {states[state]!r} with n={level} "
            f"and one in state {states[other_state]!r} with n={other_level} can never reach a "
            "common state. Use evolve, with the initial condition that you mean."
        )
    return Recurrent(level, state, bool(members[-1] < top * width + M))
