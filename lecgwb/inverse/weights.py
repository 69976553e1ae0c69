"""Choosing the weight of the penalty from the data alone."""

import warnings
from dataclasses import dataclass

import numpy as np

from lecgwb.model import LecgwbWarning

_DECADES, _PER_DECADE = 12, 10


@dataclass(frozen=True)
class Spectrum:
    """The problem along its singular vectors, where any weight costs next to nothing."""

    gains: np.ndarray  # the squared singular values of the standard form
    energy: np.ndarray  # of the data, along each
    overlaps: np.ndarray  # f @ overlaps @ f is the squared norm of the solution that takes f of each

    @property
    def weights(self) -> np.ndarray:
        return self.gains.max() * np.logspace(-_DECADES, 0, _DECADES * _PER_DECADE + 1)

    def norms(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The norm of the residual and the root of the penalty, at each weight."""
        damping = (self.gains + weights[:, None]) ** -2
        return weights * np.sqrt(damping @ self.energy), np.sqrt(damping @ (self.gains * self.energy))

    def change(self, weights: np.ndarray) -> np.ndarray:
        """‖t dx/dt‖ / ‖x‖ at each weight t."""
        shares = 1 / (self.gains + weights[:, None])
        drift, size = (np.sum(f @ self.overlaps * f, axis=1) for f in (weights[:, None] * shares**2, shares))
        return np.sqrt(np.divide(np.abs(drift), size, out=np.zeros_like(size), where=size > 0))


def quasi_optimal(spectrum: Spectrum) -> float:
    """The weight at which the solution changes least for its size.

    Below it errors grow quickly, and above it the signal fades. The rule assumes nothing about the errors, which
    matters because those of the model are smooth, and rules for white noise take them for signal.
    """
    weights = spectrum.weights
    change = spectrum.change(weights)
    if not change.any():
        return float(weights[-1])
    # Below the smallest gain nothing changes any more, however wrong the solution is, so only a dip counts.
    dips = 1 + np.flatnonzero((change[1:-1] < change[:-2]) & (change[1:-1] <= change[2:]))
    if len(dips):
        return float(weights[dips[change[dips].argmin()]])
    warnings.warn(
        "No weight stands out, so it is a guess: there are too few channels, or the data have no noise at all. "
        "Look at the L-curve, and give weight= yourself.",
        LecgwbWarning,
        stacklevel=2,
    )
    return float(max(weights[0], spectrum.gains[spectrum.gains > weights[0]].min() / 10))
