"""One mesh of a 3D scene, and how it is painted."""

from dataclasses import dataclass

import numpy as np
import pyvista as pv

from lecgwb.views.scales import Scale


@dataclass(frozen=True)
class Layer:
    name: str
    mesh: pv.PolyData
    colour: str
    frames: np.ndarray | None = None  # (frame, point)
    scale: Scale | None = None
    pickable: bool = True
    skin: bool = False  # the viewer's see-through button acts on it
    see_through: bool = False
