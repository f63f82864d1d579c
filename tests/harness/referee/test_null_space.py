"""Sparse factorizations against dense eigenvalues."""

import numpy as np
import pytest
from scipy import linalg, sparse

from nlpbench.referee.null_space import SparseNullSpace, _is_diagonally_dominant


def test_dominance_is_found_in_other_scales_and_never_without_definiteness():
    arrow = np.eye(50)
    arrow[0, 1:] = arrow[1:, 0] = 0.1
    assert _is_diagonally_dominant(sparse.csr_array(arrow))
    singular = np.outer([2.0, -1.0], [2.0, -1.0])
    assert not _is_diagonally_dominant(sparse.csr_array(singular))


@pytest.mark.parametrize("shift", [0.3, 1.0, 4.0])
def test_the_inertia_and_the_step_are_right_with_and_without_dominance(shift):
    rng = np.random.default_rng(0)
    for _ in range(30):
        half = rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.02)
        hessian = (half + half.T) / 2 + shift * np.eye(30)
        rows = rng.normal(size=(10, 30)) * (rng.random((10, 30)) < 0.1) + np.eye(10, 30)
        basis = linalg.null_space(rows)
        space = SparseNullSpace(sparse.csr_array(rows), spend=lambda _: None)

        solve = space.kkt_solver(sparse.csr_array(hessian))

        assert (solve is not None) == (np.linalg.eigvalsh(basis.T @ hessian @ basis)[0] > 0)
        if solve:
            top, bottom = rng.normal(size=30), rng.normal(size=10)
            step, weights = solve(top, bottom)
            assert hessian @ step + weights @ rows == pytest.approx(top, abs=1e-7)
            assert rows @ step == pytest.approx(bottom, abs=1e-7)
