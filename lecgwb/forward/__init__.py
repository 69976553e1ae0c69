"""From sources to potentials: dipole fields, boundary elements and finite differences."""

from lecgwb.forward.bounded import dipole_potentials
from lecgwb.forward.conductor import compartments
from lecgwb.forward.dipoles import infinite_medium_potentials
from lecgwb.forward.double_layer import double_layer_matrix
from lecgwb.forward.finite_differences import lead_fields
from lecgwb.forward.skin import skin_field
from lecgwb.forward.spheres import sphere_potentials
from lecgwb.forward.tank import tank_potentials
from lecgwb.forward.transfer import contribution, sensitivity, torso_potentials, transfer_matrix
from lecgwb.forward.volumes import labelled_volume, voxelise

__all__ = [
    "compartments",
    "contribution",
    "dipole_potentials",
    "double_layer_matrix",
    "infinite_medium_potentials",
    "labelled_volume",
    "lead_fields",
    "sensitivity",
    "skin_field",
    "sphere_potentials",
    "tank_potentials",
    "torso_potentials",
    "transfer_matrix",
    "voxelise",
]
