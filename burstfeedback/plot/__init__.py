"""Plots of results. Each function takes a result and ``ax=None``, and returns the axes."""

from .crosscheck import cross_check as cross_check
from .distributions import distribution as distribution
from .fit import fit as fit
from .simulation import simulation as simulation
from .style import styled as styled
from .sweeps import sweep as sweep
from .trajectories import heatmap as heatmap
from .trajectories import moments as moments
from .trajectories import snapshots as snapshots
from .trajectories import trajectory as trajectory
from .truncation import lost_mass as lost_mass
from .truncation import truncation as truncation
