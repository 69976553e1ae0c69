"""WFDB records, as PhysioNet publishes them."""

from pathlib import Path

from lecgwb.io.files import parsing
from lecgwb.io.signals import Signals
from lecgwb.model import LecgwbError


def read_signals(header: Path) -> Signals:
    import wfdb

    name = str(header.resolve().with_suffix(""))  # an absolute path, which wfdb cannot take for an address
    with parsing(header, "a WFDB header"):
        files = getattr(wfdb.rdheader(name), "file_name", None) or []
    if missing := [file for file in files if file != "~" and not (header.parent / file).is_file()]:
        raise LecgwbError(
            f"{header.name} names the signal file {missing[0]}, which is missing. Put it in the same folder."
        )
    with parsing(header, "a WFDB record"):
        record = wfdb.rdrecord(name)
        return Signals.of_mixed_units(record.p_signal.T, record.fs, record.units, record.sig_name)
