"""What a signal file holds, before the caller's arguments complete it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from lecgwb.model import LecgwbError, derived, recording


@dataclass
class Signals:
    values: np.ndarray
    sample_rate: float | None = None
    units: str | None = None
    channels: list[str] | None = None
    bad: np.ndarray | None = None
    fiducials: dict[str, float] = field(default_factory=dict)  # ms from the first sample, at the file's own rate

    def as_recording(self, file: Path, sample_rate: float | None, units: str | None) -> xr.DataArray:
        """The caller's rate and units go before the file's own."""
        rate = self.sample_rate if sample_rate is None else sample_rate
        units = self.units if units is None else units
        if rate is None or units is None:
            needs = {"sample_rate= (in Hz)": rate, "units= (V, mV or uV)": units}
            missing = " and ".join(argument for argument, value in needs.items() if value is None)
            raise LecgwbError(f"{file.name} does not say how it was recorded. Give {missing}.")
        labels = self.channels or [str(number + 1) for number in range(len(self.values))]
        result = recording(self.values, sample_rate=rate, units=units, channels=labels)
        if self.bad is not None:
            result = result.assign_coords(bad=result["bad"] | self.bad)
        return derived(result, step="read", units="mV", file=file.name, sample_rate=rate, file_units=units)
