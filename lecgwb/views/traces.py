"""Signals against time."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from lecgwb.model import require
from lecgwb.views.style import INK, SERIES, figure, with_units


def traces(
    signals: xr.DataArray | Mapping[str, xr.DataArray], *, cursor: float | None = None, title: str = "", **options: Any
) -> hv.Overlay:
    """Draw every row of a signal over ``time``, or of several named signals in a colour each.

    `cursor` marks an instant in ms. Further `options` are those of a HoloViews overlay.
    """
    named = {"": signals} if isinstance(signals, xr.DataArray) else signals
    layers = []
    for index, (name, signal) in enumerate(named.items()):
        require(signal, name="The signal", dims=["time"])
        rows = signal.transpose(..., "time").values.reshape(-1, signal.sizes["time"])
        style = {"color": SERIES[index % len(SERIES)], "line_width": 1.6 if len(rows) < 4 else 0.7}
        layers.append(joined(signal["time"].values, rows, name).opts(line_alpha=1 if len(rows) < 16 else 0.45, **style))
    if cursor is not None:
        layers.append(time_cursor(cursor))
    units = next(iter(named.values())).attrs.get("units", "")
    labels = {"xlabel": "Time (ms)", "ylabel": with_units("Potential" if units == "mV" else "Value", units)}
    return figure(layers, title, *named.values(), **(labels | {"show_legend": len(named) > 1} | options))


def joined(time: np.ndarray, rows: np.ndarray, label: str = "") -> hv.Curve:
    """Many rows as one curve with gaps, which draws far faster than many curves."""
    gaps = np.full((len(rows), 1), np.nan)
    x, y = (np.hstack([values, gaps]).astype(np.float32).ravel() for values in np.broadcast_arrays(time, rows))
    return hv.Curve((x, y), "time", "value", label=label).opts(framewise=True)


def time_cursor(time: float) -> hv.VLine:
    return hv.VLine(float(time)).opts(color=INK, line_width=1.2)
