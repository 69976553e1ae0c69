"""What a signal file holds, before the caller's arguments complete it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from lecgwb.model import LecgwbError, derived, recording
from lecgwb.model.units import millivolts_or_nan


@dataclass
class Signals:
    values: np.ndarray
    sample_rate: float | None = None
    units: str | None = None
    channels: list[str] | None = None
    bad: np.ndarray | None = None
    gains: np.ndarray | None = None  # per channel, to `units`
    fiducials: dict[str, float] = field(default_factory=dict)  # ms from the first sample, at the file's own rate

    @classmethod
    def of_mixed_units(cls, values: np.ndarray, rate: float, units: Sequence[str], names: Sequence[str]) -> "Signals":
        """From channels that each state a unit.

        One that is no potential, such as a pressure, is kept but marked bad.
        """
        factors = np.array([millivolts_or_nan(unit) for unit in units])
        labels = distinct([str(name or "").strip() or str(number) for number, name in enumerate(names, 1)])
        if np.isnan(factors).all():
            return cls(values, rate, None, labels)
        return cls(values, rate, "mV", labels, np.isnan(factors), gains=np.nan_to_num(factors, nan=1))

    def as_recording(self, file: Path, sample_rate: float | None, units: str | None) -> xr.DataArray:
        """The caller's rate and units go before the file's own."""
        rate = self.sample_rate if sample_rate is None else sample_rate
        values = self.values if units is not None or self.gains is None else self.values * self.gains[:, None]
        units = self.units if units is None else units
        if rate is None or units is None:
            needs = {"sample_rate= (in Hz)": rate, "units= (V, mV or uV)": units}
            missing = " and ".join(argument for argument, value in needs.items() if value is None)
            raise LecgwbError(f"{file.name} does not say how it was recorded. Give {missing}.")
        labels = self.channels or [str(number + 1) for number in range(len(self.values))]
        result = recording(values, sample_rate=rate, units=units, channels=labels)
        if self.bad is not None:
            result = result.assign_coords(bad=result["bad"] | self.bad)
        return derived(result, step="read", units="mV", file=file.name, sample_rate=rate, file_units=units)


def distinct(names: Sequence[str]) -> list[str]:
    """Repeated names get a number: "ECG", "ECG (2)"."""
    labels: dict[str, None] = {}
    for name in names:
        label, number = name, 1
        while label in labels:
            label = f"{name} ({(number := number + 1)})"
        labels[label] = None
    return list(labels)
