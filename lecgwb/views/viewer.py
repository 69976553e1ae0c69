"""The live 3D pane. The browser does the drawing, in viewer.js."""

import json
import struct
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import param
from panel.custom import JSComponent

from lecgwb.geometry.triangles import area_vectors
from lecgwb.views.layers import Layer

if TYPE_CHECKING:
    from lecgwb.views.scenes import Scene


class Viewer(JSComponent):
    """Drag to orbit, scroll to zoom, click to pick. Make one with `Scene.pane`."""

    frame = param.Integer(0, bounds=(0, None), doc="The frame on show. All frames are in the browser already.")
    picked = param.Dict({}, doc="The last click: its layer's name, the nearest node's index, and the point in mm.")
    camera = param.List([20, 8, 1], doc="Degrees round from the front, degrees above the horizon, and zoom.")
    shapes = param.Bytes(b"", precedence=0, doc="Set by `show`.")
    paint = param.Bytes(b"", precedence=0, doc="Set by `show`.")

    _esm = Path(__file__).with_name("viewer.js").read_text("utf-8")
    _stylesheets = [Path(__file__).with_name("viewer.css").read_text("utf-8")]  # noqa: RUF012

    def __init__(self, **options: Any):
        super().__init__(**({"height": 340} | ({} if "sizing_mode" in options else {"width": 340}) | options))

    def show(self, scene: "Scene") -> None:
        """Show another scene from the same point of view. Only what has changed is sent."""
        shapes, paint = _Packet(), _Packet()
        outlines = [_outline(layer, shapes) for layer in scene.layers]
        coats = {
            layer.name: {"values": paint.add(layer.frames, "<f4"), "ticks": layer.scale.ticks, **vars(layer.scale)}
            for layer in scene.layers
            if layer.frames is not None and layer.scale is not None
        }
        self.param.update(shapes=shapes.sealed(outlines), paint=paint.sealed({"title": scene.title, "coats": coats}))


class _Packet:
    """A JSON header, then arrays of four-byte numbers that it refers to by offset and length."""

    def __init__(self) -> None:
        self._body = bytearray()

    def add(self, array: np.ndarray, dtype: str) -> tuple[int, int]:
        place = (len(self._body), array.size)
        self._body += np.ascontiguousarray(array, dtype).tobytes()
        return place

    def sealed(self, header: object) -> bytes:
        text = json.dumps(header).encode()
        text += b" " * (-len(text) % 4)
        return struct.pack("<I", len(text)) + text + self._body


def _outline(layer: Layer, packet: _Packet) -> dict[str, Any]:
    points, faces = np.asarray(layer.mesh.points), layer.mesh.regular_faces
    normals = np.zeros_like(points)
    np.add.at(normals, faces, area_vectors(points, faces)[:, None])
    return {
        "name": layer.name,
        "colour": layer.colour,
        "pickable": layer.pickable,
        "skin": layer.skin,
        "seeThrough": layer.see_through,
        "points": packet.add(points, "<f4"),
        "normals": packet.add(normals, "<f4"),
        "faces": packet.add(faces, "<u4"),
    }
