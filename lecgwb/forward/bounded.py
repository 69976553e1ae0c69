"""Dipoles in a homogeneous, insulated torso (MacLeod 1990, Eq. 3.78)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import linalg

from lecgwb import model
from lecgwb.forward.dipoles import TORSO_CONDUCTIVITY, Dipoles, Sites, site_points
from lecgwb.forward.linear_elements import linear_layers
from lecgwb.geometry.checks import check_surface, contains
from lecgwb.geometry.interpolation import electrode_weights
from lecgwb.geometry.triangles import node_areas
from lecgwb.model import LecgwbError, listing, mesh_arrays


def dipole_potentials(
    torso: xr.Dataset,
    position: ArrayLike,
    moment: ArrayLike,
    *,
    conductivity: float = TORSO_CONDUCTIVITY,
    points: Sites | None = None,
) -> xr.DataArray:
    """The potential of current dipoles in a homogeneous torso, by linear boundary elements.

    Keep a dipole at least one edge length under the surface: nearer, the mesh cannot follow its field.

    Parameters
    ----------
    torso
        A closed surface.
    position
        x, y, z in mm, or one such row per dipole.
    moment
        x, y, z in mA·mm, or one such row per dipole.
    conductivity
        In S/m.
    points
        Where to measure, in or on the torso: a surface, electrodes, or (n, 3) in mm. By default its nodes.

    Returns
    -------
    Potentials in mV against their mean over the torso's area. They are over ``node``, or ``channel`` for
    electrodes and bare points, and also over ``dipole`` if rows were given.
    """
    check_surface(torso, "torso")
    dipoles = Dipoles.of(position, moment, conductivity)
    check_inside(torso, dipoles.positions)
    nodes, faces = mesh_arrays(torso)
    on_torso = _solve_on_surface(nodes, faces, dipoles.unbounded(nodes))
    values = on_torso if points is None else _evaluate(torso, on_torso, dipoles, site_points(points))
    mean = np.average(on_torso, axis=0, weights=node_areas(nodes, faces))
    return dipoles.label(values - mean, torso if points is None else points, "dipole_potentials")


def check_inside(torso: xr.Dataset, positions: np.ndarray) -> None:
    distinct, which = np.unique(positions, axis=0, return_inverse=True)
    if len(outside := np.flatnonzero(~contains(torso, distinct)[which])):
        raise LecgwbError(
            f"Dipole {listing(outside)} lies on or outside the torso, the first at {positions[outside[0]]} mm. "
            "Move it inside, and give its position in mm on the torso's axes."
        )


def without_row_sums(angles: np.ndarray) -> np.ndarray:
    """Set the diagonal, in place, so that rows sum to zero: the auto solid angle of Barr et al. 1977."""
    angles[np.diag_indices_from(angles)] -= angles.sum(axis=1)
    return angles


def _solve_on_surface(nodes: np.ndarray, faces: np.ndarray, unbounded: np.ndarray) -> np.ndarray:
    system = without_row_sums(linear_layers(nodes, nodes, faces, False)[0])
    system *= -1 / (4 * np.pi)
    # Deflation: a constant solves the equation with no source, so one more condition is needed.
    system += 1 / len(nodes)
    return linalg.solve(system.T, unbounded, transposed=True, overwrite_a=True, check_finite=False)


def _evaluate(torso: xr.Dataset, on_torso: np.ndarray, dipoles: Dipoles, sites: np.ndarray) -> np.ndarray:
    nodes, faces = mesh_arrays(torso)
    inside = contains(torso, sites)
    values = np.empty((len(sites), on_torso.shape[1]))
    if inside.any():
        angles = linear_layers(sites[inside], nodes, faces, False)[0]
        # The deflated equation holds up to the constant that deflation absorbed.
        values[inside] = dipoles.unbounded(sites[inside]) + angles @ on_torso / (4 * np.pi) - on_torso.mean(axis=0)
    if not inside.all():
        on_skin = model.electrodes(sites[~inside], channels=np.flatnonzero(~inside))
        values[~inside] = electrode_weights(torso, on_skin, "torso") @ on_torso
    return values
