"""The stationary law of a `Model` in closed form (Kumar, Platini and Kulkarni, Eq. 3 to 6).

Nothing here uses the solvers, so it is an independent check on them. Each value is computed at
rising precision until two runs agree to a float's last place, or an error is raised.
"""

from .quantities import factorial_moment, generating_function, mean, noise, pmf, promoter, variance

__all__ = [
    "factorial_moment",
    "generating_function",
    "mean",
    "noise",
    "pmf",
    "promoter",
    "variance",
]
