"""From beats to maps: integrals, their differences, and times of activation."""

from lecgwb.maps.isochrones import early_areas, isochrones, velocity
from lecgwb.maps.moments import moment_variation, moments_of_activation, refill
from lecgwb.maps.waves import selectivity, wave_shapes

__all__ = [
    "early_areas",
    "isochrones",
    "moment_variation",
    "moments_of_activation",
    "refill",
    "selectivity",
    "velocity",
    "wave_shapes",
]
