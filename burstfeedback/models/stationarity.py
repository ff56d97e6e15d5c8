"""Whether a `Model` settles into one stationary law, wherever it starts."""

from ..errors import NoSteadyStateError
from .model import Model

_REMEDY = "or use evolve to follow the model from a given start."


def require_unique_law(model: Model) -> None:
    """Raise `NoSteadyStateError` unless every start leads to the same stationary law.

    With decay the count can always fall to zero, so the law is unique exactly when one of the two
    promoter states, with no proteins, can reach the other.
    """
    if model.mu > 0 and (model.beta > 0 or model.alpha > 0):
        return
    if model.mu == 0:
        raise NoSteadyStateError(f"{_without_decay(model)}. Make mu positive, {_REMEDY}")
    if model.alpha_tilde == 0:
        reason = "the promoter never switches (alpha = alpha_tilde = beta = 0)"
    elif not _produces(model, model.k0):
        reason = (
            "the promoter never leaves state 1 (beta = 0), nor state 0 once the proteins are gone "
            f"(alpha = {'k0' if model.k0 == 0 else 'b'} = 0)"
        )
    else:
        return
    raise NoSteadyStateError(
        f"The stationary law is not unique, because {reason}. "
        f"Make alpha or beta positive, {_REMEDY}"
    )


def _produces(model: Model, rate: float) -> bool:
    return rate > 0 and (model.b > 0 or model.burst == "nonzero")


def _without_decay(model: Model) -> str:
    """Why a model with mu = 0 has no steady state; it never has one."""
    quiet_0, quiet_1 = not _produces(model, model.k0), not _produces(model, model.k1)
    frozen = "The stationary law is not unique, because with mu = 0"
    if quiet_0 and quiet_1:
        return f"{frozen} and no production the protein count keeps its initial value"
    if quiet_1 and model.beta == 0:
        return f"{frozen} the protein count freezes once the promoter is in state 1 (beta = 0)"
    if quiet_0 and model.alpha == model.alpha_tilde == 0:
        return (
            f"{frozen} the protein count freezes once the promoter is in state 0 "
            "(alpha = alpha_tilde = 0)"
        )
    if quiet_0 and model.alpha == 0:
        return (
            "There is no stationary law for a cell that holds any protein, because with mu = 0 "
            "its count grows for ever"
        )
    return "There is no stationary law, because with mu = 0 the protein count grows for ever"
