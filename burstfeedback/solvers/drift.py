"""How a gene behaves at large n, from the drift of its protein count.

`tail_certificates` proves bounds (docs/mathematics.md); the other functions only guide choices.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from .._checks import Floats
from ..errors import InputError
from ..models.bursts import Geometric
from ..models.forms import Form, value_of
from ..models.gene import Gene, Reaction
from ..models.protocol import Segment
from ..models.rates import as_gene


class Certificate(NamedTuple):
    """Facts about V = y + head_start[σ], where y = n − top, that hold for every y ≥ 1."""

    head_start: Floats
    pull: float  # Q V ≤ −pull − stiffening · (y − 1)
    stiffening: float
    scatter: Floats  # Σ rate · (jump of V)² ≤ scatter · (1, y − 1, (y − 1)²)

    def tail_moments(self, entry: float, entry_square: float) -> Floats:
        """Bounds on the sums of P, y P and y² P over the tail, given the inflow of V and V²."""
        constant, linear, quadratic = self.scatter
        restoring = min(self.pull, self.stiffening)
        mass = entry / self.pull
        first = _quotient(entry, restoring)
        if quadratic == 0:
            first = min(first, _quotient(entry_square + constant * mass, 2 * self.pull - linear))
        second = _quotient(entry_square + (constant + linear) * first, 2 * restoring - quadratic)
        return np.array([mass, first, second])


def is_opaque(gene: Gene) -> bool:
    """Whether some rate is a plain function, of which nothing can be proven."""
    return not all(isinstance(reaction.rate, Form) for reaction in gene._reactions)


def tail_certificates(gene: Gene, top: int) -> list[Certificate]:
    """Proofs that the count drifts down everywhere above `top`; none if a rate is opaque."""
    if is_opaque(gene):
        return []
    forms = [cast(Form, reaction.rate) for reaction in gene._reactions]
    envelopes = np.array([form._envelope(top + 1, gene.parameters) for form in forms])
    states = len(gene.states)
    certificates = []
    for head_start in (np.zeros(states), _balance(gene, top + 1)[1]):
        drift, scatter = np.zeros((states, 3)), np.zeros((states, 3))
        for reaction, (lower, upper) in zip(gene._reactions, envelopes, strict=True):
            mean, variance = jump_moments(gene, reaction)
            change = mean + (head_start[reaction.target] - head_start[reaction.source])
            drift[reaction.source] += change * (upper if change > 0 else lower)
            scatter[reaction.source] += (change**2 + variance) * upper
        constant, linear, quadratic = drift.max(axis=0)
        if constant < 0 and linear <= 0 and quadratic <= 0:
            certificates.append(Certificate(head_start, -constant, -linear, scatter.max(axis=0)))
    return certificates


def jump_moments(gene: Gene, reaction: Reaction) -> tuple[float, float]:
    """Mean and variance of the change in n."""
    jump = reaction.jump
    if isinstance(jump, int):
        return jump, 0.0
    if isinstance(jump, Geometric):
        b = value_of(jump.b, gene.parameters)
        return b + jump.nonzero, b * (1 + b)
    sizes = np.arange(len(jump.pmf))
    mean = np.average(sizes, weights=jump.pmf)
    return float(mean), float(np.average((sizes - mean) ** 2, weights=jump.pmf))


def highest_rise(gene: Gene, levels: list[int]) -> int:
    """The last of `levels` at which n rises on average, with the promoter in equilibrium; or 0."""
    highest = 0
    for n in levels:
        try:
            if _balance(gene, n)[0] >= 0:
                highest = n
        except InputError:  # a user's function need not be defined this far out
            break
    return highest


def mean_field_passes(
    segment: Segment, start: float, promoter: Floats, n: float, level: int
) -> bool:
    """Whether the rate equations carry the count from n past `level`, from `start` on."""
    from scipy.integrate import solve_ivp

    def slope(time: float, state: Floats) -> Floats:
        gene = as_gene(segment.model).replace(**segment.parameters_at(start + time))
        switching, drift = _frozen(gene, max(state[-1], 1.0))
        return np.append(state[:-1] @ switching, state[:-1] @ drift)

    def passed(_: float, state: Floats) -> float:
        return state[-1] - level

    passed.terminal = True  # type: ignore[attr-defined]
    span = (0, segment.stop - start)
    try:
        solution = solve_ivp(slope, span, np.append(promoter, n), "BDF", events=passed)
    except ValueError:  # a user's function need not be defined this far out
        return False
    return bool(solution.status == 1)


def _frozen(gene: Gene, n: float) -> tuple[Floats, Floats]:
    """The promoter's generator (by rows) and the drift of n in each state, with n held fixed."""
    states = len(gene.states)
    switching, drift = np.zeros((states, states)), np.zeros(states)
    for reaction in gene._reactions:
        rate = reaction.evaluate(np.array([float(n)]), gene.parameters)[0]
        drift[reaction.source] += rate * jump_moments(gene, reaction)[0]
        if reaction.source != reaction.target:
            switching[reaction.source, reaction.target] += rate
    return switching - np.diag(switching.sum(axis=1)), drift


def _balance(gene: Gene, n: int) -> tuple[float, Floats]:
    """The average drift at n, and the head starts that give every state that same drift."""
    switching, drift = _frozen(gene, n)
    speed = np.abs(switching).max() or 1.0
    system = np.column_stack([np.ones(len(drift)), -switching[:, 1:] / speed])
    try:
        solution = np.linalg.solve(system, drift)
    except np.linalg.LinAlgError:  # the promoter has no single equilibrium at this n
        return drift.max(), np.zeros(len(drift))
    head_start = np.append(0.0, solution[1:] / speed)
    return solution[0], head_start - head_start.min()


def _quotient(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 and not math.isnan(top) else math.inf
