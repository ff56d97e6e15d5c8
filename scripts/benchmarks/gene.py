"""A four-state gene with b = 20 and about 2,000 levels. Our error is the proven bound."""

from collections.abc import Iterator

import numpy as np

import burstfeedback as bf
from burstfeedback.results import l1_distance

from .baselines import Floats, as_joint, fastest_evolve, fastest_steady
from .frame import Row, describe, timed
from .transient import TIMES

# Each baseline needs minutes to evolve this gene, so that ratio is only a lower limit.
PATIENCE = 20.0
GENE = bf.Gene(
    states=["closed", "open", "active", "refractory"],
    switching={
        ("closed", "open"): bf.Hill(0.5, 4, half=200, power=2),
        ("open", "closed"): 1,
        ("open", "active"): 3,
        ("active", "refractory"): bf.Linear(0.5, 0.001),
        ("refractory", "closed"): 2,
    },
    production={"closed": 1, "open": 5, "active": 42},
    burst=bf.Geometric(20),
)


def rows() -> Iterator[Row]:
    ours = timed(lambda: bf.steady_state(GENE))
    edge = ours.result.n_max

    def assemble() -> Floats:
        return bf.generator(GENE, edge).toarray()

    name, rival = fastest_steady(assemble)
    apart = l1_distance(ours.result.joint, as_joint(rival.result, 4))
    yield Row(
        f"four-state gene, {edge + 1:,} levels, steady state",
        describe(ours.seconds, ours.result.truncation_bound),
        f"{describe(rival.seconds, name=name)}, {apart:.0e} from ours",
        rival.seconds / ours.seconds,
        50,
    )

    ours = timed(lambda: bf.evolve(GENE, TIMES))
    name, rival = fastest_evolve(assemble, TIMES, PATIENCE)
    bound = np.max(ours.result.truncation_bound + ours.result.integration_error)
    yield Row(
        "four-state gene, `evolve`, 51 times",
        describe(ours.seconds, bound),
        describe(rival.seconds, name=name or "no baseline finishes in"),
        rival.seconds / ours.seconds,
        50,
    )
