"""The instances, and the stated samples of them."""

from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations_with_replacement, product
from pathlib import Path

import numpy as np
import pandas as pd

import l0screen
from l0screen import Problem, datasets
from l0screen._base.arrays import Floats
from l0screen._data import named
from l0screen._data.gamma import gamma_at, gamma_zero
from l0screen._data.standardise import unit_norm

SIZES, EXPONENTS = (10, 30, 50), (-1, 0, 2, 4)
RHOS, SNRS = (0.2, 0.5, 0.7), (0.05, 1, 6)
REAL_SIZES, REAL_EXPONENTS = (10, 20, 30), range(-1, 9)
RIBOFLAVIN = "riboflavin.csv.gz"
DESIGNS = ("neighbours", "clusters", "products")


@dataclass(frozen=True)
class Instance:
    """A cardinality problem, at ``gamma`` if that is given and else at ``2^exponent · γ0``."""

    k: int
    exponent: int = 0
    rho: float = 0.5
    snr: float = 1
    seed: int = 0
    dataset: str | None = None
    shape: tuple[int, int] = (500, 1000)
    gamma: float | None = None
    unit_norm: bool = False
    copies: int = 1  # of each column of a data set

    def __str__(self) -> str:
        ridge = f"γ = 2^{self.exponent} γ0" if self.gamma is None else f"γ = {self.gamma:.3g}"
        if self.dataset:
            copies = f" × {self.copies}" if self.copies > 1 else ""
            return f"{self.dataset}{copies}, k = {self.k}, {ridge}"
        shape = "" if self.shape == Instance.shape else "{:,} × {:,}, ".format(*self.shape)
        scaling = "unit norms, " if self.unit_norm else ""
        noise = f"ρ = {self.rho}, SNR {self.snr}, seed {self.seed}"
        return f"{shape}{scaling}k = {self.k}, {ridge}, {noise}"

    def problem(self, data_dir: Path) -> Problem:
        if self.dataset:
            A, y = _real(self.dataset, data_dir)
            A = np.tile(A, self.copies) if self.copies > 1 else A
        else:
            m, n = self.shape
            A, y = datasets.toeplitz(
                rows=m, features=n, sparsity=self.k, rho=self.rho, snr=self.snr, seed=self.seed
            )
        if self.unit_norm:
            A, y = unit_norm(A), unit_norm(y)
        gamma = self.gamma or gamma_at(self.exponent, gamma_zero(A, 1), self.k)
        return Problem(A, y, gamma, k=self.k)


@dataclass(frozen=True)
class Correlated:
    """500 rows of correlated columns, of which ten explain half of ``y``. There is no ridge."""

    design: str
    n: int
    k: int
    seed: int = 0

    def __str__(self) -> str:
        return f"{self.design}, {self.n} columns, k = {self.k}, seed {self.seed}"

    def problem(self, data_dir: Path) -> Problem:
        rng = np.random.default_rng([self.seed, self.n, DESIGNS.index(self.design)])
        if self.design == "neighbours":
            A = _chain(rng, self.n, 0.8)
        elif self.design == "clusters":  # of five columns, correlated at 0.8
            A = _chain(rng, self.n, 0.0) + 2 * _chain(rng, self.n // 5, 0.0).repeat(5, axis=1)
        else:  # the first n of some variables, their squares and their products
            X = _chain(rng, int(np.sqrt(2 * self.n)), 0.7)
            pairs = combinations_with_replacement(X.T, 2)
            A = np.column_stack([X, *(a * b for a, b in pairs)])[:, : self.n]
        A = unit_norm(A)
        signal = A[:, rng.choice(self.n, 10, replace=False)] @ rng.choice([-1.0, 1.0], 10)
        return Problem(A, signal + signal.std() * rng.standard_normal(len(A)), np.inf, k=self.k)


def _chain(rng: np.random.Generator, n: int, rho: float) -> Floats:
    covariance = rho ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return rng.standard_normal((500, n)) @ np.linalg.cholesky(covariance).T


def narrow_kinds(n: int, seed: int = 0) -> list[tuple[str, l0screen.Instance]]:
    """Three tables of ``n`` columns, as a statistician might bring them."""
    draw = partial(datasets.linear, features=n, signal="spaced", validation=False, seed=seed)
    return [
        ("noise", draw(rows=200, sparsity=1, snr=1e-9)),
        ("half true", draw(rows=1000, sparsity=n // 2, snr=1)),
        ("correlated", draw(rows=500, sparsity=5, snr=1, rho=0.9)),
    ]


def synthetic_grid() -> list[Instance]:
    return [Instance(*cell) for cell in product(SIZES, EXPONENTS, RHOS, SNRS, range(5))]


def real_grid() -> list[Instance]:
    cells = product(named.SHAPES, REAL_SIZES, REAL_EXPONENTS)
    return [Instance(k, exponent, dataset=name) for name, k, exponent in cells]


def real_at_inverse_sqrt_rows() -> list[Instance]:
    cells = product(named.SHAPES.items(), REAL_SIZES)
    return [Instance(k, dataset=name, gamma=rows**-0.5) for (name, (rows, _)), k in cells]


def latin_sample(seed: int) -> list[Instance]:
    """Every pair of k and γ once, so that each γ meets each ρ and each SNR once."""
    return [
        Instance(k, exponent, RHOS[(i + j) % 3], SNRS[(i + 2 * j + seed) % 3], seed)
        for (i, k), (j, exponent) in product(enumerate(SIZES), enumerate(EXPONENTS))
    ]


@lru_cache(maxsize=1)
def _real(name: str, data_dir: Path) -> tuple[Floats, Floats]:
    if name in named.SHAPES:
        return named.load(name, data_dir)
    table = pd.read_csv(data_dir / f"{name}.csv.gz").select_dtypes("number")
    return unit_norm(table.drop(columns="y").to_numpy()), unit_norm(table["y"].to_numpy())
