"""The mesh formats that VTK knows."""

import re
import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lecgwb.io.files import MOST_NODES, damaged, parsing, within_limit

SUFFIXES = (".vtk", ".vtp", ".vtu", ".ply", ".stl", ".obj")
_STARTS = {b"# vtk": ".vtk", b"ply": ".ply", b"solid": ".stl"}
_COUNTS = re.compile(rb'(?:element \w+|POINTS|POLYGONS \d+|CELLS \d+|NumberOf(?:Points|Polys|Cells)=)[ "]+(\d+)')


def kind_of(file: Path, head: bytes) -> str | None:
    return next(
        (kind for start, kind in _STARTS.items() if head.startswith(start)),
        file.suffix.lower() if file.suffix.lower() in SUFFIXES else None,
    )


def read_mesh(file: Path, kind: str) -> tuple[np.ndarray, np.ndarray]:
    import pyvista as pv

    content = file.read_bytes()
    # VTK allocates whatever a header claims.
    claimed = max(map(int, _COUNTS.findall(content)), default=0)
    if kind == ".stl" and b"facet" not in content[:1000]:
        claimed = 50 * struct.unpack_from("<I", content.ljust(84, b"\xff"), 80)[0]
    if claimed > len(content) * (50 if b"compressor" in content[:500] else 1):
        raise damaged(file, f"its header claims more than its {len(content):,} bytes can hold")
    with parsing(file, f"a {kind} mesh"), pv.VtkErrorCatcher(send_to_logging=False) as errors:
        mesh = pv.read(file, force_ext=kind)
        within_limit(file, mesh.n_points, 3 * MOST_NODES, "nodes")
        if errors.events or not mesh.n_cells:
            raise damaged(file, "VTK finds no complete mesh in it")
        mesh = (
            mesh if isinstance(mesh, pv.PolyData) else mesh.extract_surface(algorithm="dataset_surface")
        ).triangulate()
        points, faces = np.array(mesh.points, float), np.array(mesh.regular_faces)
    return points, faces


def write_mesh(file: Path, points: np.ndarray, faces: np.ndarray, fields: Mapping[str, np.ndarray]) -> None:
    import pyvista as pv

    mesh = pv.PolyData.from_regular_faces(points, faces)
    for name, values in fields.items():
        mesh.point_data[name] = values
    mesh.save(file)
