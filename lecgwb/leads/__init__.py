"""Standard leads."""

from lecgwb.leads.standard import frank, twelve, wilson_terminal

__all__ = ["frank", "twelve", "wilson_terminal"]
