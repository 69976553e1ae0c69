"""One question each: parameters in, one Dataset out."""

from lecgwb.studies.angioplasty.analysis import ptca
from lecgwb.studies.angioplasty.dye import contrast_dye
from lecgwb.studies.angioplasty.on_heart import ptca_on_heart
from lecgwb.studies.angioplasty.patients import (
    group_means,
    karhunen_loeve,
    ptca_by_leads,
    ptca_cohort,
    simulated_inflation,
)
from lecgwb.studies.artery_leads import artery_leads
from lecgwb.studies.cohorts import batch
from lecgwb.studies.dipole_accuracy import dipole_accuracy
from lecgwb.studies.human_comparison import human_comparison
from lecgwb.studies.inverse_league import league_table, model_errors, paced_beats
from lecgwb.studies.inverse_validation import inverse_validation
from lecgwb.studies.laplacian_mapping import chen_sites, laplacian_mapping
from lecgwb.studies.lead_exchange import lead_exchange
from lecgwb.studies.lead_models import lead_table, thorax_model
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
    "artery_leads",
    "batch",
    "chen_sites",
    "compare_sweep",
    "contrast_dye",
    "dipole_accuracy",
    "group_means",
    "human_comparison",
    "inverse_validation",
    "karhunen_loeve",
    "laplacian_mapping",
    "lead_exchange",
    "lead_table",
    "league_table",
    "model_errors",
    "moving_dipole",
    "noise_errors",
    "noise_table",
    "paced_beats",
    "ptca",
    "ptca_by_leads",
    "ptca_cohort",
    "ptca_on_heart",
    "reproduce",
    "sensor_comparison",
    "separation",
    "simulated_inflation",
    "simulated_placements",
    "sphere_convergence",
    "stencil_errors",
    "thorax_model",
]
