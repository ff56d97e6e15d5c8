"""Every error that the package raises."""


class BurstFeedbackError(Exception):
    """Base class of every error that the package raises."""


class InputError(BurstFeedbackError, ValueError):
    """An argument or a file has a value that cannot be used."""


class InputTypeError(BurstFeedbackError, TypeError):
    """An argument has a type that cannot be used."""


class NoSteadyStateError(InputError):
    """The model has no stationary law, or more than one."""


class TooLargeError(InputError):
    """The job is past a documented size limit."""


class ToleranceError(BurstFeedbackError, RuntimeError):
    """The method cannot reach the accuracy that was asked for."""


class MissingDependencyError(BurstFeedbackError, ImportError):
    """An optional package is needed and is not installed."""


def _is_ctrl_c(error: BaseException | None) -> bool:
    """Compiled code wraps a KeyboardInterrupt in a SystemError, so the causes count too."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__
    return error is not None
