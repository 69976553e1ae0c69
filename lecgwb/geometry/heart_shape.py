"""The generated heart surface and its coronary arteries.

The heart has a frame of its own. Its origin is the middle of the valve plane; the first axis points to the
right ventricle, the second to the anterior wall and the third to the apex. Angles about the third axis are in
degrees from the first, so the anterior groove is near 65 and the left free wall at 180.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from lecgwb.geometry.meshing import boundary_along, mesh_solid
from lecgwb.geometry.triangles import unit
from lecgwb.model import coronary_tree

BASE = np.array([6.0, -24.0, 4.0])
_TO_APEX = unit(np.array([0.72, -0.48, -0.50]))
_TO_RIGHT_VENTRICLE = unit(np.cross(_TO_APEX, np.cross([-0.45, -0.85, -0.15], _TO_APEX)))
AXES = np.array([_TO_RIGHT_VENTRICLE, np.cross(_TO_RIGHT_VENTRICLE, _TO_APEX), _TO_APEX])
APEX_MM, _ATRIAL_END_MM = 92.0, 48.0
_HALF_WIDTHS_MM = (56.0, 47.0)

# Artery, radius at its start (mm), and its course as angle and height towards the apex (mm).
_BRANCHES = [
    ("LAD", 2.2, [(100, -4), (80, 8), (70, 30), (66, 55), (62, 78), (50, 90)]),
    ("LAD", 1.4, [(75, 17), (98, 34), (118, 54), (128, 72)]),
    ("LAD", 1.1, [(67, 48), (88, 63), (100, 79)]),
    ("LCx", 2.0, [(100, -4), (130, 0), (170, 1), (210, 2), (245, 6)]),
    ("LCx", 1.4, [(150, 1), (162, 24), (170, 50), (176, 72)]),
    ("LCx", 1.2, [(200, 2), (210, 24), (215, 48), (218, 64)]),
    ("RCA", 2.1, [(55, -6), (25, 0), (-15, 1), (-50, 2), (-70, 9), (-73, 35), (-73, 60), (-74, 80)]),
    ("RCA", 1.2, [(-15, 1), (-12, 26), (-8, 52), (-5, 70)]),
    ("RCA", 1.0, [(30, 0), (30, 22), (32, 44)]),
    ("RCA", 1.1, [(-66, 6), (-90, 7), (-103, 24), (-108, 46)]),
]


def to_body(local: np.ndarray) -> np.ndarray:
    return BASE + local @ AXES


def inside_heart(local: np.ndarray) -> np.ndarray:
    """An egg round the ventricles and atria, like the pericardium."""
    along = local[:, 2] / np.where(local[:, 2] > 0, APEX_MM, _ATRIAL_END_MM)
    return np.sum((local[:, :2] / _HALF_WIDTHS_MM) ** 2, axis=1) + np.abs(along) ** 2.2 < 1


def heart_mesh(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    local, faces = mesh_solid(inside_heart, (0, 0, 20), (*_HALF_WIDTHS_MM, 70), nodes)
    return to_body(local), faces


def coronaries() -> xr.Dataset:
    branches = []
    for artery, radius, course in _BRANCHES:
        steps = np.linspace(0, len(course) - 1, 6 * len(course))
        degrees, height = CubicSpline(np.arange(len(course)), course)(steps).T
        outward = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0 * degrees])
        path = boundary_along(inside_heart, np.outer(height, [0, 0, 1]), outward, 100)
        branches.append((artery, np.column_stack([to_body(path), np.linspace(radius, 0.5, len(path))])))
    return coronary_tree(branches)
