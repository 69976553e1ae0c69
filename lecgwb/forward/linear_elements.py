"""Closed-form integrals of linear functions over triangles (de Munck 1992; Graglia 1993)."""

import math
from threading import Lock

import numba
import numpy as np

from lecgwb.geometry.triangles import area_vectors, dot, hat_gradients, unit
from lecgwb.model.winding import unique_edges

# numba's fallback thread pool aborts the process when two threads, such as two visitors, enter it at once.
KERNEL_LOCK = Lock()


def linear_layers(
    sites: np.ndarray, points: np.ndarray, faces: np.ndarray, single: bool
) -> tuple[np.ndarray, np.ndarray]:
    """(site, node) integrals of each node's hat function: over the solid angle and, if `single`, over dS/r.

    Faces in whose plane a site lies add no solid angle.
    """
    edges, edge_numbers, _ = unique_edges(faces)
    spans = points[edges[:, 1]] - points[edges[:, 0]]
    slopes = hat_gradients(points, faces)
    outward = -unit(slopes)
    double_layer = np.zeros((len(sites), len(points)))
    single_layer = np.zeros((len(sites), len(points) if single else 0))
    with KERNEL_LOCK:
        _integrate(
            np.ascontiguousarray(sites),
            points,
            faces,
            edges,
            edge_numbers,
            np.sqrt(dot(spans, spans)),
            area_vectors(points, faces),
            outward,
            np.sqrt(dot(slopes, slopes)),
            np.ascontiguousarray(np.einsum("fki,fei->fke", slopes, outward)),
            double_layer,
            single_layer,
        )
    return double_layer, single_layer


@numba.njit(inline="always", cache=True)
def _dot(one: np.ndarray, other: np.ndarray) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@numba.njit(parallel=True, cache=True, fastmath=True, error_model="numpy")
def _integrate(
    sites: np.ndarray,
    points: np.ndarray,
    faces: np.ndarray,
    edges: np.ndarray,
    edge_numbers: np.ndarray,
    lengths: np.ndarray,
    normals: np.ndarray,
    outward: np.ndarray,
    steepness: np.ndarray,
    coupling: np.ndarray,
    double_layer: np.ndarray,
    single_layer: np.ndarray,
) -> None:
    single = single_layer.shape[1] > 0
    for site in numba.prange(len(sites)):
        rays, reach = np.empty_like(points), np.empty(len(points))
        for node in range(len(points)):
            for axis in range(3):
                rays[node, axis] = points[node, axis] - sites[site, axis]
            reach[node] = math.sqrt(_dot(rays[node], rays[node]))

        # The integrals of 1/r and of r along each edge serve both faces that share it.
        of_inverse, of_distance = np.empty(len(edges)), np.empty(len(edges))
        for edge in range(len(edges)):
            near, far, length = reach[edges[edge, 0]], reach[edges[edge, 1]], lengths[edge]
            slack = near + far - length
            # On the edge the first diverges, but everything that it multiplies is zero.
            of_inverse[edge] = math.log(1 + 2 * length / slack) if slack > 1e-12 * length else 0.0
            start = (far * far - near * near - length * length) / (2 * length)
            ends = (start + length) * far - start * near
            of_distance[edge] = (ends + (near * near - start * start) * of_inverse[edge]) / 2

        for face in range(len(faces)):
            i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
            a, b, c = rays[i], rays[j], rays[k]
            area = math.sqrt(_dot(normals[face], normals[face]))
            height = _dot(normals[face], a) / area
            angle = 0.0
            if height * height > 1e-20 * area:
                spread = reach[i] * (reach[j] * reach[k] + _dot(b, c)) + reach[j] * _dot(c, a) + reach[k] * _dot(a, b)
                angle = 2 * math.atan2(2 * area * height, spread)
            gaps = (_dot(outward[face, 0], b), _dot(outward[face, 1], c), _dot(outward[face, 2], a))
            e, f, g = edge_numbers[face, 0], edge_numbers[face, 1], edge_numbers[face, 2]
            inverses = (of_inverse[e], of_inverse[f], of_inverse[g])
            distances = (of_distance[e], of_distance[f], of_distance[g])
            flat = _dot(gaps, inverses) - height * angle
            for corner in range(3):
                at_foot = gaps[corner] * steepness[face, corner]
                node = faces[face, corner]
                double_layer[site, node] += at_foot * angle - height * _dot(coupling[face, corner], inverses)
                if single:
                    single_layer[site, node] += at_foot * flat + _dot(coupling[face, corner], distances)
