"""Tikhonov regularisation from one factorisation (MacLeod 1990, section 3.1.4)."""

from copy import copy
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lecgwb.geometry.triangles import node_areas
from lecgwb.inverse.penalties import ORDERS, apply_covariance
from lecgwb.inverse.problem import Problem
from lecgwb.inverse.weights import Spectrum, quasi_optimal
from lecgwb.model import LecgwbError, as_floats, choose, derived, mesh_arrays, positive


class Tikhonov:
    """Minimise ‖Ax − b‖² + t‖Lx‖² for many weights t, each at the cost of one matrix product.

    The arguments are those of `solve`, which is all that a single solution needs.
    """

    def __init__(self, transfer: xr.DataArray, potentials: xr.DataArray, heart: xr.Dataset, *, order: int = 2):
        choose(order, ORDERS, "order")
        self._transfer, self._heart, self._order = transfer, heart, int(order)
        problem = Problem.of(transfer, potentials, heart)
        spread = apply_covariance(*mesh_arrays(heart, "heart"), self._order, problem.matrix.T)
        gains, self._patterns = np.linalg.eigh(problem.matrix @ spread)
        if gains[-1] <= 0:
            raise LecgwbError("All rows of the transfer matrix are the same. Give electrodes at distinct places.")
        self._gains = np.where(gains > 1e-15 * gains[-1], gains, 0)
        self._modes = spread @ self._patterns * (self._gains > 0)
        self._mode_overlaps = self._modes.T @ (node_areas(*mesh_arrays(heart))[:, None] * self._modes)
        self._bind(problem)

    def with_potentials(self, potentials: xr.DataArray) -> "Tikhonov":
        """The same for other potentials. The factorisation is reused if their good channels are the same."""
        problem = Problem.of(self._transfer, potentials, self._heart)
        if not np.array_equal(problem.transfer["channel"], self._problem.transfer["channel"]):
            return Tikhonov(self._transfer, potentials, self._heart, order=self._order)
        other = copy(self)
        other._bind(problem)
        return other

    def automatic_weight(self) -> float:
        """The weight at which the solution changes least for its size. One weight serves all instants."""
        return quasi_optimal(self._spectrum)

    def l_curve(self) -> xr.Dataset:
        """``residual_norm`` ‖Ax − b‖ and ``penalty_norm`` ‖Lx‖ over twelve decades of ``trial_weight``."""
        weights = self._spectrum.weights
        residual, penalty = self._spectrum.norms(weights)
        curve = xr.Dataset(
            {
                "residual_norm": ("trial_weight", residual),
                "penalty_norm": ("trial_weight", penalty, {"units": self._units + ["", "/mm", "/mm2"][self._order]}),
            },
            coords={"trial_weight": weights},
        )
        return derived(curve, *self._sources, step="l_curve", units=self._units, order=self._order)

    def potential(self, weight: ArrayLike) -> xr.DataArray:
        """The heart potentials over ``node`` for one weight, or also over ``weight`` for several."""
        weights = as_floats(weight, "weight")
        solutions = [self._solve(positive(each, "weight")) for each in weights.ravel()]
        if not solutions:
            raise LecgwbError("weight is empty. Give at least one.")
        result = solutions[0]
        if weights.ndim:
            result = xr.DataArray(
                np.stack(solutions), dims=("weight", *result.dims), coords={**result.coords, "weight": weights.ravel()}
            )
        settings: dict[str, Any] = {
            "order": self._order,
            "weight": f"{weights.size} values" if weights.ndim else f"{weights:.6g}",
        }
        return derived(result.rename("potential"), *self._sources, step="tikhonov", units=self._units, **settings)

    @property
    def left_out(self) -> np.ndarray:
        """The labels of the channels that were bad or had gaps."""
        return self._problem.left_out

    def _bind(self, problem: Problem) -> None:
        self._problem = problem
        self._sources = (problem.potentials, self._transfer)
        self._units = problem.potentials.attrs.get("units", "mV")
        self._amounts = self._patterns.T @ problem.data
        products = self._amounts @ self._amounts.T
        self._spectrum = Spectrum(self._gains, np.diag(products), self._mode_overlaps * products)

    def _solve(self, weight: float) -> xr.DataArray:
        return self._problem.on_heart(self._modes @ (self._amounts / (self._gains + weight)[:, None]))
