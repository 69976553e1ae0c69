"""Contour maps: the unrolled torso, the polar heart and regular arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import contourpy
import holoviews as hv
import numpy as np
import xarray as xr
from scipy import sparse
from scipy.interpolate import RectBivariateSpline

from lecgwb import geometry
from lecgwb.geometry.meshing import split_faces
from lecgwb.geometry.operators import node_values
from lecgwb.geometry.projections import Cylinder, Globe
from lecgwb.geometry.raster import raster_matrix
from lecgwb.model import LecgwbError, mesh_arrays, require
from lecgwb.views.scales import Scale
from lecgwb.views.style import ARTERY, GREY, INK, figure, with_units

_GAP = np.full((1, 2), np.nan)
_POLAR_RIM_DEGREES = 150
_PIXEL = 2  # screen pixels per image pixel


@dataclass
class FlatMap:
    """A surface laid flat once, so that each further map costs one sparse product. Use `torso` or `heart`."""

    _surface: xr.Dataset
    _u: np.ndarray
    _v: np.ndarray
    _to_pixels: sparse.csr_array
    _shown: np.ndarray
    _landmarks: list[Any] = field(default_factory=list)
    _options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def torso(cls, anatomy: Mapping[str, Any], *, width: int = 440) -> "FlatMap":
        """The anatomy's ``torso``, front left and back right, with any ``electrodes`` and ``standard_sites``."""
        torso = part(anatomy, "torso")
        points, faces, to_finer = _refined(*mesh_arrays(torso, "torso"))
        cylinder = Cylinder.round(torso)
        low, high = points[:, 2].min(), points[:, 2].max()
        if "electrodes" in anatomy:
            heights = anatomy["electrodes"].values[:, 2]
            low, high = max(low, heights.min() - 25), min(high, heights.max() + 25)
        u = _pixel_centres(0, cylinder.girth, width // _PIXEL)
        v = _pixel_centres(low, high, max(round(len(u) * (high - low) / cylinder.girth), 8))
        matrix = raster_matrix(cylinder.flatten(points), faces, cylinder.depth(points), u, v, cylinder.girth) @ to_finer
        landmarks = []
        if "electrodes" in anatomy:
            landmarks.append(_dots(cylinder.flatten(anatomy["electrodes"].values), size=2.5, color=GREY))
        if "standard_sites" in anatomy:
            chest = anatomy["standard_sites"].sel(channel=[f"V{number}" for number in range(1, 7)])
            at = cylinder.flatten(chest.values)
            landmarks.append(_dots(at, size=5, marker="square", color="white", line_color=INK))
            landmarks.append(_texts(at + np.array([0, -22]), list(chest["channel"].values), "7pt"))
        sides = ["Right", "Front", "Left", "Back", "Right"]
        options = {
            "xticks": [(cylinder.girth * (0.003 + 0.994 * index / 4), side) for index, side in enumerate(sides)],
            "xlabel": "",
            "ylabel": "Height (mm)",
        }
        return cls(torso, u, v, matrix, np.diff(matrix.indptr) > 0, landmarks, options)

    @classmethod
    def heart(cls, anatomy: Mapping[str, Any], *, width: int = 240) -> "FlatMap":
        """The anatomy's ``heart`` with the apex in the centre, under any ``coronaries``."""
        heart, tree = part(anatomy, "heart"), anatomy.get("coronaries")
        points, faces, to_finer = _refined(*mesh_arrays(heart, "heart"))
        globe = Globe.round(heart, coronaries=tree)
        flat = globe.flatten(points)
        # A face round the far pole would spread over the whole disc.
        spans = np.linalg.norm(flat[faces] - flat[faces[:, [1, 2, 0]]], axis=2).max(axis=1)
        axis = _pixel_centres(-_POLAR_RIM_DEGREES - 4, _POLAR_RIM_DEGREES + 4, width // _PIXEL)
        matrix = (
            raster_matrix(flat, faces[spans < 1.3 * _POLAR_RIM_DEGREES], globe.depth(points), axis, axis) @ to_finer
        )
        shown = (np.hypot(axis, axis[:, None]).ravel() <= _POLAR_RIM_DEGREES) & (np.diff(matrix.indptr) > 0)
        rim = _POLAR_RIM_DEGREES * np.exp(2j * np.pi * np.linspace(0, 1, 121))
        landmarks = [_lines([np.column_stack([rim.real, rim.imag])], color=GREY, line_width=2.5)]
        if tree is not None:
            at, branch, artery = globe.flatten(tree["points"].values), tree["branch"].values, tree["artery"].values
            landmarks.append(_lines([at[branch == each] for each in np.unique(branch)], color=ARTERY, line_width=1.6))
            if named := [name for name in dict.fromkeys(artery) if name]:
                trunks = [at[branch == branch[artery == name][0]] for name in named]
                starts = np.array([trunk[len(trunk) // 3] for trunk in trunks])
                outside = starts / np.linalg.norm(starts, axis=1, keepdims=True) * (_POLAR_RIM_DEGREES - 20)
                landmarks.append(_texts(outside, named, "8pt", text_color=ARTERY))
        return cls(heart, axis, axis, matrix, shown, landmarks, {"xaxis": None, "yaxis": None, "show_frame": False})

    def draw(self, values: xr.DataArray, *, scale: Scale | None = None, title: str = "") -> hv.Overlay:
        """One map of `values` over ``node``, or over ``channel`` with positions. Extremes are marked."""
        require(values, name="values")
        if values.squeeze().ndim != 1:
            raise LecgwbError(f"A map shows one instant, but values is over {values.dims}. Pick one with .sel().")
        values = values.squeeze()
        on_nodes = geometry.interpolate(values, self._surface) if "channel" in values.dims else values
        pixels = self._to_pixels @ node_values(on_nodes, self._surface).values
        image = np.where(self._shown, pixels, np.nan).reshape(len(self._v), len(self._u))
        return contour_map(
            self._u, self._v, image, scale or Scale.of(values), self._landmarks, title, values, **self._options
        )


def torso_map(
    values: xr.DataArray, anatomy: Mapping[str, Any], *, scale: Scale | None = None, title: str = ""
) -> hv.Overlay:
    """Map one instant on the unrolled torso. `anatomy` is a dict with at least ``torso``."""
    return FlatMap.torso(anatomy).draw(values, scale=scale, title=title)


def heart_map(
    values: xr.DataArray, anatomy: Mapping[str, Any], *, scale: Scale | None = None, title: str = ""
) -> hv.Overlay:
    """Map one instant on the polar heart. `anatomy` is a dict with at least ``heart``."""
    return FlatMap.heart(anatomy).draw(values, scale=scale, title=title)


def contour_map(
    u: np.ndarray,
    v: np.ndarray,
    image: np.ndarray,
    scale: Scale,
    landmarks: list[Any],
    title: str,
    source: xr.DataArray,
    **options: Any,
) -> hv.Overlay:
    """Colour bands under isolines, solid for positive values and dashed for negative ones."""
    half_u, half_v = (u[1] - u[0]) / 2, (v[1] - v[0]) / 2
    bounds = (u[0] - half_u, v[0] - half_v, u[-1] + half_u, v[-1] + half_v)
    ticks, texts = zip(*scale.ticks, strict=True)
    bands = hv.Image(scale.bands(image[::-1]).astype(np.float32), kdims=["u", "v"], vdims="band", bounds=bounds).opts(
        cmap=list(scale.colours),
        clim=(0, len(scale.colours)),
        colorbar=True,
        clabel=scale.units,
        colorbar_opts={"width": 10, "padding": 2, "title_text_font_style": "normal"},
        hooks=[lambda plot, _: _label_bar(plot.handles["colorbar"], ticks, texts, scale.units)],
    )
    tracer = contourpy.contour_generator(u, v, image, line_type="ChunkCombinedNan")
    isolines = {edge: line for edge in scale.edges if (line := tracer.lines(edge)[0][0]) is not None}
    thin = {"color": INK, "line_width": 0.7, "line_alpha": 0.65}
    layers = [
        bands,
        _lines([line for edge, line in isolines.items() if edge >= 0], **thin),
        _lines([line for edge, line in isolines.items() if edge < 0], line_dash=[3, 3], **thin),
        *landmarks,
        _extremes(u, v, image),
    ]
    size = {"frame_width": _PIXEL * len(u), "frame_height": _PIXEL * len(v)}
    limits = {"xlim": bounds[::2], "ylim": bounds[1::2]}
    return figure(layers, title, source, show_legend=False, toolbar=None, **(size | limits | options))


def part(anatomy: Mapping[str, Any], name: str) -> xr.Dataset:
    if isinstance(anatomy, xr.Dataset) and "faces" in anatomy:
        return anatomy
    if not isinstance(anatomy, Mapping) or name not in anatomy:
        raise LecgwbError(f"The anatomy has no {name}. Pass a dict such as {{'{name}': surface}}.")
    return anatomy[name]


def _refined(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Straight edges bend when flattened, so large faces are split first."""
    to_finer = sparse.eye_array(len(points), format="csr")
    while len(faces) < 2000:
        step, faces = split_faces(faces)
        to_finer = step @ to_finer
    return to_finer @ points, faces, to_finer


def _label_bar(bar: Any, ticks: tuple[int, ...], texts: tuple[str, ...], units: str) -> None:
    from bokeh.models import FixedTicker

    labels = dict(zip(ticks, texts, strict=True))
    if bar.major_label_overrides != labels or bar.title != units:
        bar.update(ticker=FixedTicker(ticks=list(ticks)), major_label_overrides=labels, title=units)


def _extremes(u: np.ndarray, v: np.ndarray, image: np.ndarray) -> hv.Labels:
    found = [np.nanargmax(image), np.nanargmin(image)] if np.isfinite(image).any() else []
    rows, columns = np.unravel_index(np.array(found, int), image.shape)
    texts = [f"{float(f'{value:.3g}'):+g}".replace("-", "−") for value in image[rows, columns]]
    # Kept off the frame, where the text would be cut.
    at = np.column_stack([u[np.clip(columns, 11, len(u) - 12)], v[np.clip(rows, 4, len(v) - 5)]])
    return _texts(at, texts, "8pt", text_font_style="bold", background_fill_color="white", background_fill_alpha=0.7)


def _pixel_centres(low: float, high: float, count: int) -> np.ndarray:
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _lines(paths: list[np.ndarray], **style: Any) -> hv.Curve:
    joined = np.concatenate([piece for path in paths for piece in (path, _GAP)] or [_GAP])
    return hv.Curve(joined.astype(np.float32), "u", "v").opts(**style)


def _dots(at: np.ndarray, **style: Any) -> hv.Points:
    return hv.Points(at, ["u", "v"]).opts(**style)


def _texts(at: np.ndarray, texts: list[str], size: str, **style: Any) -> hv.Labels:
    return hv.Labels((*at.T, texts), ["u", "v"], "text").opts(**{"text_font_size": size, "text_color": INK} | style)


def grid_map(values: xr.DataArray, *, scale: Scale | None = None, title: str = "", width: int = 200) -> hv.Overlay:
    """Map values on a regular array, whose two dimensions run upward and across, through a bicubic spline."""
    require(values, name="values")
    if values.ndim != 2 or min(values.shape) < 2 or not np.isfinite(values).all():
        raise LecgwbError(
            f"A grid map needs two dimensions and no gaps, but values has {dict(values.sizes)}. Use .sel()."
        )
    values = values.sortby(list(values.dims))
    rows, columns = (values[dim] for dim in values.dims)
    u = _pixel_centres(float(columns[0]), float(columns[-1]), width // _PIXEL)
    v = _pixel_centres(
        float(rows[0]), float(rows[-1]), max(round(len(u) * np.ptp(rows.values) / np.ptp(columns.values)), 12)
    )
    smooth = RectBivariateSpline(rows, columns, values, kx=min(3, len(rows) - 1), ky=min(3, len(columns) - 1))
    sites = _dots(np.reshape(np.meshgrid(columns, rows), (2, -1)).T, size=1.8, color=GREY)
    xlabel, ylabel = (with_units(str(each.name).capitalize(), each.attrs.get("units", "")) for each in (columns, rows))
    return contour_map(
        u, v, smooth(v, u), scale or Scale.of(values), [sites], title, values, xlabel=xlabel, ylabel=ylabel
    )
