"""Calling a CasADi function on NumPy arrays without CasADi's per-call conversions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import casadi
import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class BufferedFunction:
    """A CasADi function with fixed input and output arrays, which hold the nonzeros by name."""

    def __init__(self, function: casadi.Function) -> None:
        self._function = function
        self._patterns: dict[str, tuple[NDArray[np.int32], NDArray[np.int32]]] = {}
        self._buffer, self._evaluate = function.buffer()
        self.inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self.outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for index, array in enumerate(self.inputs.values()):
            if array.size:
                self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs.values()):
            if array.size:
                self._buffer.set_res(index, array.data)

    def __call__(self, **inputs: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """Evaluate. Inputs keep their values between calls; the next call overwrites outputs."""
        for name, values in inputs.items():
            self.inputs[name][:] = values
        self._evaluate()
        return self.outputs

    def sparse_output(self, name: str) -> csc_array:
        """A copy of the latest value of a matrix output."""
        from scipy.sparse import csc_array

        pattern = self._function.sparsity_out(name)
        if name not in self._patterns:
            rows, offsets = pattern.row(), pattern.colind()
            self._patterns[name] = np.array(rows, np.int32), np.array(offsets, np.int32)
        return csc_array((self.outputs[name], *self._patterns[name]), pattern.shape, copy=True)

    def stats(self) -> dict[str, Any]:
        return dict(self._buffer.stats())
