"""One question each: parameters in, one Dataset out."""

from lecgwb.studies.dipole_accuracy import dipole_accuracy
from lecgwb.studies.inverse_validation import inverse_validation
from lecgwb.studies.noise_table import noise_table
from lecgwb.studies.sphere_convergence import sphere_convergence

__all__ = ["dipole_accuracy", "inverse_validation", "noise_table", "sphere_convergence"]
