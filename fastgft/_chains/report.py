"""What is known about a finished factorisation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitReport:
    """How the fit was made and how good it is."""

    error: float
    error_is_exact: bool
    condition: float
    condition_is_exact: bool
    directed: bool
    method: str
    laplacian: str | None
    history: tuple[float, ...]
    worst_scale_error: float | None = None  # until it is measured
