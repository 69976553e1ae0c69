"""Signal files, mesh files and stored results."""

from lecgwb.io.reading import read, read_surface
from lecgwb.io.storage import load, save

__all__ = ["load", "read", "read_surface", "save"]
