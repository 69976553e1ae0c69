"""The series solution for a dipole in an insulated sphere: truth for the numerical methods."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lecgwb.forward.dipoles import TORSO_CONDUCTIVITY, Dipoles, Sites, site_points
from lecgwb.model import LecgwbError, positive

_MOST_ECCENTRIC = 0.999


def sphere_potentials(
    points: Sites, position: ArrayLike, moment: ArrayLike, *, radius: float, conductivity: float = TORSO_CONDUCTIVITY
) -> xr.DataArray:
    """The potential of dipoles in a homogeneous, insulated sphere about the origin (Frank 1952).

    `points` lie in or on the sphere, whose `radius` is in mm. The other arguments and the result are those of
    `infinite_medium_potentials`. The potential averages to zero over the sphere.
    """
    radius = positive(radius, "radius (mm)")
    dipoles, sites = Dipoles.of(position, moment, conductivity), site_points(points)
    if np.linalg.norm(dipoles.positions, axis=1).max() > _MOST_ECCENTRIC * radius:
        raise LecgwbError(f"A dipole lies on or outside the sphere of radius {radius:g} mm. Move it inside.")
    if np.linalg.norm(sites, axis=1).max() > radius * (1 + 1e-6):
        raise LecgwbError(f"A point lies outside the sphere of radius {radius:g} mm about the origin. Move it in.")
    wall = _wall_series(sites / radius, dipoles.positions / radius, dipoles.strengths) / radius**2
    return dipoles.label(dipoles.unbounded(sites) + wall, points, "sphere_potentials", radius=radius)


def _wall_series(sites: np.ndarray, sources: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """What the wall of the unit sphere adds: p·∇ of Σ (n + 1)/n (rb)ⁿ Pₙ(cos γ), taken at the source b."""
    r, b = np.linalg.norm(sites, axis=1)[:, None], np.linalg.norm(sources, axis=1)
    to_site = sites / np.maximum(r, 1e-300)
    to_source = np.where(b[:, None] > 0, sources / np.maximum(b, 1e-300)[:, None], [0, 0, 1])
    cosine = to_site @ to_source.T
    radial = np.sum(strengths * to_source, axis=1)
    sideways = to_site @ strengths.T - radial * cosine
    total, previous, legendre, slope = 0 * cosine, 1 + 0 * cosine, cosine, 1 + 0 * cosine
    terms = 10 + int(np.log(1e-18) / np.log(max(b.max(), 0.01)))
    for n in range(1, terms):
        total += (n + 1) / n * r**n * b ** (n - 1) * (n * radial * legendre + sideways * slope)
        slope = (n + 1) * legendre + cosine * slope
        previous, legendre = legendre, ((2 * n + 1) * cosine * legendre - n * previous) / (n + 1)
    return total
