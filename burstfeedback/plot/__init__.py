"""Plots of results. Each function takes a result and ``ax=None``, and returns the axes."""

from .style import styled as styled
