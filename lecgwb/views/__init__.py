"""Pictures of xarray objects: HoloViews in 2D, PyVista in 3D. Views hold no science."""

from lecgwb.views.curves import error_curve, l_curve
from lecgwb.views.maps import FlatMap, heart_map, torso_map
from lecgwb.views.scales import Scale
from lecgwb.views.scenes import Scene, scene
from lecgwb.views.style import notebook
from lecgwb.views.tables import noise_table
from lecgwb.views.traces import traces
from lecgwb.views.viewer import Viewer

__all__ = [
    "FlatMap",
    "Scale",
    "Scene",
    "Viewer",
    "error_curve",
    "heart_map",
    "l_curve",
    "noise_table",
    "notebook",
    "scene",
    "torso_map",
    "traces",
]
