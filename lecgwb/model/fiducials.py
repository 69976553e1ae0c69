"""The wave boundaries of a beat."""

import math

import xarray as xr

from lecgwb.model.provenance import derived

BOUNDARIES = ("p_on", "p_off", "qrs_on", "qrs_off", "t_off")


def wave_boundaries(**times: float) -> xr.Dataset:
    """Fiducials in ms. Those that are not given are NaN."""
    values = {name: float(times.get(name, math.nan)) for name in BOUNDARIES}
    return derived(xr.Dataset(values), step="fiducials", units="ms")
