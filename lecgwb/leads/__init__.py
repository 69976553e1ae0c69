"""Standard leads, the selection of a few leads, and the reconstruction of the rest."""

from lecgwb.leads.selection import errors, reconstruct, select, table
from lecgwb.leads.standard import frank, twelve, wilson_terminal

__all__ = ["errors", "frank", "reconstruct", "select", "table", "twelve", "wilson_terminal"]
