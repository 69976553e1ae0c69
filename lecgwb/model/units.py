"""Conversion to the package's units: mV and mm."""

from lecgwb.model.errors import LecgwbError

_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
_MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0}


def millivolts_per(units: str) -> float:
    return _factor(units, _MILLIVOLTS, "potential")


def millivolts_or_nan(units: str) -> float:
    try:
        return millivolts_per(units)
    except LecgwbError:
        return float("nan")


def millimetres_per(units: str) -> float:
    return _factor(units, _MILLIMETRES, "length")


def _factor(units: str, table: dict[str, float], quantity: str) -> float:
    # The micro sign and the Greek letter look alike and both occur.
    spelled = str(units).strip().replace("\u00b5", "u").replace("\u03bc", "u").lower()
    for name, factor in table.items():
        if name.lower() == spelled:
            return factor
    raise LecgwbError(f"{units!r} is not a unit of {quantity}. Give units= as one of {', '.join(table)}.")


LAPLACIAN_UNITS = "mV/cm2"
# From the surface Laplacian in mV/mm² to the Laplacian ECG, which is its negative, in mV/cm².
TO_LAPLACIAN_ECG = -100.0
