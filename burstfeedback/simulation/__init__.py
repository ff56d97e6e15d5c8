"""Exact stochastic simulation. It uses no solver and no rate table, so it can check them."""

from .driver import simulate as simulate
from .ensemble import CellPath as CellPath
from .ensemble import Ensemble as Ensemble
