"""The package's own warning and error types."""


class FitWarning(UserWarning):
    """A fit is usable, but is poor or falls short of what was asked for."""


class TooLargeError(MemoryError, ValueError):
    """A request was refused because it cannot fit in this machine's memory."""


class NonFiniteSignalError(ValueError):
    """A signal holds NaN or infinity."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "the signal holds NaN or infinite values, which would spread to other vertices; "
            "fill them in, or pass check_finite=False"
        )
