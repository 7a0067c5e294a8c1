"""The features, dense or sparse. Both give ``u @ A``, ``A @ x`` and ``A[:, columns]``."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from l0screen._base import checks
from l0screen._base.arrays import Floats
from l0screen._newton.model import Columns

Matrix: TypeAlias = Any  # a float64 array, or a csc_array with one sorted entry for each place


def checked(A: Any) -> Matrix:
    """``A`` as a ``Matrix``. It is copied only if its form demands that, and never modified."""
    if not scipy.sparse.issparse(A):
        return checks.real_array("A", A, 2)
    if A.ndim != 2 or A.dtype.kind not in "biuf":
        raise ValueError(f"A must be a matrix of real numbers, but is {A.dtype} of shape {A.shape}")
    sparse = scipy.sparse.csc_array(A.astype(np.float64, copy=False))
    if not sparse.has_canonical_format:
        sparse = sparse.copy()
        sparse.sum_duplicates()
    return sparse


def squared_norms(A: Matrix) -> Floats:
    """Those of the columns, which must be finite."""
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(A, np.ndarray):
            norms = np.einsum("ij,ij->j", A, A)
            checks.finite("A", A, norms.sum())
            return norms
        norms, filled = np.zeros(A.shape[1]), np.flatnonzero(np.diff(A.indptr))
        norms[filled] = np.add.reduceat(A.data[: A.nnz] ** 2, A.indptr[filled])
        if not np.isfinite(total := norms.sum()):
            one_a_row = np.zeros((A.shape[0], 1))
            one_a_row[A.indices[~np.isfinite(A.data)], 0] = A.data[~np.isfinite(A.data)]
            checks.finite("A", one_a_row, total)
    return norms


def entries(A: Matrix, j: int | np.integer) -> Floats:
    """The stored entries of column ``j``."""
    return A[:, j] if isinstance(A, np.ndarray) else A.data[A.indptr[j] : A.indptr[j + 1]]


def stored_bytes(A: Matrix) -> int:
    """The memory that ``A`` takes."""
    return A.nbytes if isinstance(A, np.ndarray) else A.data.nbytes + A.indices.nbytes


def for_kernels(A: Matrix, weights: Floats, intercept: bool) -> tuple[Columns, Floats]:
    """A copy of the columns, and the constant that was taken off each.

    With an intercept, a column of ones comes last, and the columns that have no gaps are centred.
    That changes no objective, and rounds each entry once.
    """
    (m, n), shares = A.shape, weights / weights.sum()
    if isinstance(A, np.ndarray):
        centres, values = shares @ A if intercept else np.zeros(n), np.ones((n + intercept, m))
        np.subtract(A.T, centres[:, None], out=values[:n])
        return Columns(
            values.ravel(), np.empty(0, np.uint32), m * np.arange(len(values) + 1)
        ), centres
    # A spare entry, in no column, keeps an all-zero matrix from passing for a dense one.
    last = m if intercept else 1
    values = np.concatenate([A.data, np.ones(last)])
    rows = np.concatenate([A.indices, np.arange(last)], dtype=np.uint32, casting="unsafe")
    starts, centres = np.append(A.indptr, [A.nnz + m][:intercept]).astype(np.int64), np.zeros(n)
    for j in np.flatnonzero(np.diff(A.indptr) == m) if intercept else ():
        centres[j] = shares @ entries(A, j)
        values[starts[j] : starts[j + 1]] -= centres[j]
    return Columns(values, rows, starts), centres
