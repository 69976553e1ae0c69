"""One Panel page per study. Each call makes a new page, for a notebook cell or for one visitor."""

from lecgwb.apps.inverse_validation import InverseValidation
from lecgwb.apps.laplacian_mapping import LaplacianMapping
from lecgwb.apps.lead_selection import LeadSelection
from lecgwb.apps.own_data import OwnData
from lecgwb.apps.ptca_maps import PtcaMaps
from lecgwb.apps.reports import report
from lecgwb.apps.sensor_comparison import SensorComparison
from lecgwb.apps.server import serve
from lecgwb.apps.simulation import Simulation

__all__ = [
    "InverseValidation",
    "LaplacianMapping",
    "LeadSelection",
    "OwnData",
    "PtcaMaps",
    "SensorComparison",
    "Simulation",
    "report",
    "serve",
]
