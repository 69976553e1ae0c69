"""Choosing a reader: by a file's first bytes, then by its name."""

import numpy as np
import xarray as xr

from lecgwb.io import dalhousie, dicom, map3d, matlab, nijmegen, physionet, scirun, storage
from lecgwb.io.files import FilePath, existing, first_bytes
from lecgwb.model import LecgwbError, derived, surface


def read(path: FilePath, *, sample_rate: float | None = None, units: str | None = None) -> xr.DataArray:
    """Read a recording from any of the signal formats in docs/formats.md.

    Parameters
    ----------
    path
        The file.
    sample_rate, units
        In Hz, and V, mV or uV. They are needed where the file does not state them, and overrule it where it does.

    Returns
    -------
    Potentials in mV over ``channel`` and ``time`` in ms. Unnamed channels are labelled "1", "2" and so on.
    """
    file = existing(path)
    head = first_bytes(file)
    if storage.is_stored(file):
        stored = storage.load(file)
        if not (isinstance(stored, xr.DataArray) and {"channel", "time"} == set(stored.dims)):
            raise LecgwbError(f"{file.name} holds a result that is not a recording. Open it with lecgwb.load().")
        return stored
    if head.startswith(scirun.SIGNATURE):
        signals = scirun.read_signals(file)
    elif head.startswith(matlab.SIGNATURE):
        signals = matlab.read_signals(file)
    elif dicom.is_dicom(head):
        signals = dicom.read_signals(file)
    elif file.suffix.lower() in (".hea", ".dat") and file.with_suffix(".hea").is_file():
        signals = physionet.read_signals(file.with_suffix(".hea"))
    elif nijmegen.is_binary_matrix(file, head):
        signals = nijmegen.read_binary_matrix(file)
    elif dalhousie.is_dalhousie(head):
        signals = dalhousie.read_signals(file)
    else:
        raise LecgwbError(
            f"{file.name} is in no signal format that lecgwb reads. "
            "Read its values another way and pass them to lecgwb.recording()."
        )
    return signals.as_recording(file, sample_rate, units)


def read_surface(path: FilePath, *, units: str | None = None) -> xr.Dataset:
    """Read a triangle mesh from any of the mesh formats in docs/formats.md, mended as by `surface`.

    `units` are those of the file's coordinates: mm, cm or m. Without them, mm is assumed.
    """
    file = existing(path)
    head = first_bytes(file)
    if storage.is_stored(file):
        stored = storage.load(file)
        if not (isinstance(stored, xr.Dataset) and "faces" in stored):
            raise LecgwbError(f"{file.name} holds a result that is not a surface. Open it with lecgwb.load().")
        return stored
    if head.startswith(scirun.SIGNATURE):
        points, faces = scirun.read_mesh(file)
    elif file.suffix.lower() in (".pts", ".fac"):
        points, faces = map3d.read_mesh(file)
    elif file.suffix.lower() == ".tri":
        points, faces = nijmegen.read_mesh(file)
        # These are mostly in metres. No organ is under 3 mm or over 3 m across, so the size tells.
        units = units or ("m" if np.ptp(points, axis=0).max() < 3 else "mm")
    else:
        raise LecgwbError(
            f"{file.name} is in no mesh format that lecgwb reads. "
            "Read its points and faces another way and pass them to lecgwb.surface()."
        )
    try:
        mesh = surface(points, faces, units=units or "mm")
    except LecgwbError as error:
        raise LecgwbError(f"{file.name}: {error}") from error
    return derived(mesh, step="read_surface", units="mm", file=file.name)
