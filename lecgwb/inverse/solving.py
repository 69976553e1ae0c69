"""The inverse solution in one call."""

import xarray as xr

from lecgwb.inverse.tikhonov import Tikhonov
from lecgwb.model import derived, positive


def solve(
    transfer: xr.DataArray,
    potentials: xr.DataArray,
    heart: xr.Dataset,
    *,
    order: int = 2,
    weight: float | None = None,
) -> xr.Dataset:
    """Recover the potentials on the heart from those on the torso, by Tikhonov regularisation.

    Channels that are ``bad`` or have gaps are left out. The data may have any reference: the same mean is taken
    from data and matrix, and the result is given against the data's own reference.

    Parameters
    ----------
    transfer
        The matrix over ``channel`` and ``node``, from `forward.transfer_matrix`.
    potentials
        A recording, a beat or any map over ``channel``.
    heart
        The surface that `transfer` was computed for.
    order
        What is penalised: 0 the amplitude, 1 the gradient, 2 the surface Laplacian.
    weight
        t in ‖Ax − b‖² + t‖Lx‖², with lengths in mm. By default the one at which the solution changes least.

    Returns
    -------
    ``potential`` over ``node`` and the other dimensions of `potentials`, in their units; the ``weight`` used; the
    L-curve over ``trial_weight``; and the labels of the channels ``left_out``.
    """
    solver = Tikhonov(transfer, potentials, heart, order=order)
    weight = solver.automatic_weight() if weight is None else positive(weight, "weight")
    potential = solver.potential(weight)
    result = solver.l_curve().assign(
        potential=potential, weight=((), weight, {"units": f"mm{2 * order}" if order else "1"})
    )
    result = result.assign_coords(left_out=solver.left_out)
    units = potential.attrs["units"]
    return derived(result, potentials, transfer, step="solve", units=units, order=order, weight=f"{weight:.6g}")
