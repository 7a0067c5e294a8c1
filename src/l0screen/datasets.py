"""The data that sweeps use, for use in Python: the generators, the paper's real sets, and γ0."""

from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from l0screen._base import checks as _checks
from l0screen._data import gamma as _gamma
from l0screen._data import named as _named
from l0screen._data.generators import registry as _registry
from l0screen._data.instance import Instance

__all__ = ["gamma_zero", "linear", "load", "toeplitz"]


def toeplitz(
    *,
    rows: int,
    features: int,
    sparsity: int,
    rho: float,
    snr: float,
    seed: int = 0,
    validation: bool = False,
    loss: str = "squared",
) -> Instance:
    """Draw one of the paper's synthetic instances, exactly as a sweep does.

    Parameters
    ----------
    rows : int
        The number of rows, m.
    features : int
        The number of columns, n.
    sparsity : int
        The number of true coefficients. They are ±1, at random positions.
    rho : float
        Each row is drawn from N(0, Σ), with ``Σ[i, j] = rho^|i−j|``.
    snr : float
        The noise is scaled so that ``‖Aβ‖² / ‖ε‖²`` is exactly this. ``inf`` means no noise.
    seed : int
        Which repetition to draw.
    validation : bool
        Whether to draw as many validation rows too. The training rows are the same either way.
    loss : {"squared", "logistic", "poisson"}
        The other two draw classes or counts on the same rows. The true coefficients are then scaled
        so that the variance of a response's mean is ``snr`` times its mean variance.

    Returns
    -------
    Instance
        The data, with its true coefficients, covariance and noise variance.
    """
    given = {"rows": rows, "features": features, "sparsity": sparsity, "rho": rho, "snr": snr}
    return _registry.generators()["toeplitz"].instance(
        given, seed, validation=validation, loss=loss
    )


def linear(
    *,
    rows: int,
    features: int,
    sparsity: int,
    snr: float,
    signal: str = "first",
    correlation: str = "toeplitz",
    rho: float = 0.0,
    seed: int = 0,
    validation: bool = True,
    loss: str = "squared",
) -> Instance:
    """Draw from the linear model of Hastie, Tibshirani and Tibshirani, exactly as a sweep does.

    Parameters
    ----------
    rows : int
        The number of rows, m.
    features : int
        The number of columns, n.
    sparsity : int
        The number of true features, s.
    snr : float
        The population's signal-to-noise ratio, ``βᵀΣβ / σ²``. ``inf`` means no noise.
    signal : {"first", "spaced", "decreasing", "weak", "random_signs"}
        The true coefficients β: ones in the first s places; s ones at equal distances; the first s
        falling evenly from 10 to 0.5; s ones followed by 1/2, 1/4 and so on; or ±1 in s random
        places.
    correlation : {"toeplitz", "constant"}
        Each row is drawn from N(0, Σ). Off its unit diagonal, ``Σ[i, j]`` is ``rho^|i−j|`` or
        ``rho``.
    rho : float
        From −1 to 1, or from 0 to 1 if the correlation is constant.
    seed : int
        Which repetition to draw.
    validation : bool
        Whether to draw as many validation rows too. The training rows are the same either way.
    loss : {"squared", "logistic", "poisson"}
        The other two draw classes or counts on the same rows. The true coefficients are then scaled
        so that the variance of a response's mean is ``snr`` times its mean variance.

    Returns
    -------
    Instance
        The data, with its true coefficients, covariance and noise variance.
    """
    given = {"rows": rows, "features": features, "sparsity": sparsity, "rho": rho, "snr": snr}
    patterns = {"signal": signal, "correlation": correlation}
    generator = _registry.generators()["linear"]
    return generator.instance(given | patterns, seed, validation=validation, loss=loss)


def load(name: str, data_dir: str | PathLike[str] = "data/raw") -> Instance:
    """Load one of the paper's real data sets, centred and scaled to columns of norm 1.

    Parameters
    ----------
    name : {"diabetes", "crime", "parkinsons", "cnae", "micromass"}
        The set. ``diabetes`` needs no file and no network.
    data_dir : str or path
        The folder to look in. A set that is not there is downloaded from OpenML and kept there.

    Returns
    -------
    Instance
        The data, which unpacks as ``A, y``.
    """
    return Instance(*_named.load(name, Path(data_dir)))


def gamma_zero(A: ArrayLike, k: int) -> float:
    """The paper's unit for γ, ``γ0 = n / (m · k · max_i ‖row i of A‖²)``.

    Parameters
    ----------
    A : array of shape (m, n)
        The matrix of the problem.
    k : int
        The limit on features. At 0, where γ has no effect, it counts as 1.

    Returns
    -------
    float
        γ0. A sweep's ``gamma_exponent: i`` means ``gamma = 2**i * γ0``.
    """
    matrix = _checks.real_array("A", A, 2)
    if matrix.size == 0:
        raise ValueError(f"A is empty: it has shape {matrix.shape}")
    _checks.finite("A", matrix, float(matrix.max()) - float(matrix.min()))
    return _gamma.gamma_zero(matrix, _checks.whole_number("k", k))
