"""Named data sets: generated, in a local folder, or downloaded on request."""

from lecgwb.catalog.entries import describe, fetch, is_available, names
from lecgwb.catalog.sets import load

__all__ = ["describe", "fetch", "is_available", "load", "names"]
