"""MATLAB files: the ``ts`` struct of Utah, PFEIFER and map3d, or a bare matrix."""

from pathlib import Path
from typing import Any

import numpy as np

from lecgwb.io.files import damaged, parsing
from lecgwb.io.signals import Signals
from lecgwb.model import LecgwbError, listing

SIGNATURE = b"MATLAB"
# "um" is what Utah's older files call microvolts.
_UNITS = {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "um": "uV"}
_BAD_OR_BLANKED = 0b11


def read_signals(file: Path) -> Signals:
    variables = read_variables(file)
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "potvals" in value}
    matrices = {name: value for name, value in variables.items() if _is_numeric(value) and np.size(value) > 1}
    found = structs or matrices
    if len(found) != 1:
        raise LecgwbError(
            f"{file.name} holds {len(found)} recordings among its variables {listing(variables)}. "
            "Save one struct with the field potvals, or one matrix of leads × frames, in a file of its own."
        )
    (content,) = found.values()
    return _from_struct(file, content if structs else {"potvals": content})


def read_variables(file: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    with parsing(file, "a MATLAB file"):
        return {name: value for name, value in read_mat(file).items() if not name.startswith("__")}


def _from_struct(file: Path, struct: dict[str, Any]) -> Signals:
    if not _is_numeric(struct["potvals"]):
        raise damaged(file, "potvals is not a matrix of numbers")
    values = np.atleast_2d(struct["potvals"])
    if values.shape[0] == 1 and np.array_equal(struct.get("numframes", 0), 1):
        values = values.T  # one map: reading it squeezed its column into a row
    rate, unit = struct.get("samplefrequency", ""), struct.get("unit")
    has_rate = _is_numeric(rate) and np.size(rate) == 1 and rate > 0
    flags = np.ravel(struct["leadinfo"]) if _is_numeric(struct.get("leadinfo")) else np.zeros(0)
    if flags.size not in (0, len(values)):
        raise damaged(file, f"leadinfo has {flags.size} entries for {len(values)} leads")
    return Signals(
        values,
        sample_rate=np.asarray(rate, float).item() if has_rate else None,
        units=_UNITS.get(unit.strip().lower()) if isinstance(unit, str) else None,
        bad=np.nan_to_num(flags).astype(int) & _BAD_OR_BLANKED > 0 if flags.size else None,
    )


def _is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "iuf"
