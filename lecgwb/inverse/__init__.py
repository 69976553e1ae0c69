"""From torso potentials to the heart surface."""

from lecgwb.inverse.solving import solve
from lecgwb.inverse.tikhonov import Tikhonov

__all__ = ["Tikhonov", "solve"]
