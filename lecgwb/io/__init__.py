"""Signal files, mesh files, tables and stored results."""

from lecgwb.io.describing import describe
from lecgwb.io.reading import read, read_fiducials, read_surface
from lecgwb.io.records import read_electrodes, read_events, with_layout
from lecgwb.io.storage import load, save
from lecgwb.io.writing import write, write_surface

__all__ = [
    "describe",
    "load",
    "read",
    "read_electrodes",
    "read_events",
    "read_fiducials",
    "read_surface",
    "save",
    "with_layout",
    "write",
    "write_surface",
]
