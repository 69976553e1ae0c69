"""One question each: parameters in, one Dataset out."""

from lecgwb.studies.dipole_accuracy import dipole_accuracy
from lecgwb.studies.human_comparison import human_comparison
from lecgwb.studies.inverse_validation import inverse_validation
from lecgwb.studies.laplacian_mapping import chen_sites, laplacian_mapping
from lecgwb.studies.moving_dipole import compare_sweep, moving_dipole
from lecgwb.studies.noise_table import noise_table
from lecgwb.studies.reproduction import reproduce
from lecgwb.studies.sensor_comparison import sensor_comparison
from lecgwb.studies.sensor_tables import array_errors, noise_errors, separation
from lecgwb.studies.simulated_mapping import simulated_placements
from lecgwb.studies.sphere_convergence import sphere_convergence
from lecgwb.studies.statistics import anova
from lecgwb.studies.stencil_errors import stencil_errors

__all__ = [
    "anova",
    "array_errors",
    "chen_sites",
    "compare_sweep",
    "dipole_accuracy",
    "human_comparison",
    "inverse_validation",
    "laplacian_mapping",
    "moving_dipole",
    "noise_errors",
    "noise_table",
    "reproduce",
    "sensor_comparison",
    "separation",
    "simulated_placements",
    "sphere_convergence",
    "stencil_errors",
]
