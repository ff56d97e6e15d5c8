"""Plots of results. Each function takes a result and ``ax=None``, and returns the axes."""

from .crosscheck import cross_check as cross_check
from .style import styled as styled
