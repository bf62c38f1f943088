"""Analysis of variance for one random grouping. Only the cells of the design make a dense matrix."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ssd_core.inputs.errors import InputError


class Anova(NamedTuple):
    """Mean squares between and within groups, after the fixed effects (Henderson's method III)."""

    between: float
    within: float
    between_df: int
    within_df: int
    group_size: float  # the multiple of the groups' variance in `between`


def anova(values: np.ndarray, cells: np.ndarray, groups: np.ndarray, strata: np.ndarray, noun: str) -> Anova:
    """The fixed effects are those of the cells and of the strata. Each group lies within one stratum."""
    fixed, full = _Fit(values, cells, strata), _Fit(values, cells, groups)
    within_df, between_df = len(values) - full.rank, full.rank - fixed.rank
    if between_df < 1 or within_df < 1:
        raise InputError(f"There are too few {noun}, or too few values for each, to estimate a correlation.")
    within, between = full.residual_squares, fixed.residual_squares - full.residual_squares
    if within < 1e-12 * between or not within:
        raise InputError(f"The outcome does not vary within {noun}. Check the columns that you chose.")
    group_size = (len(values) - fixed.explained(groups)) / between_df
    return Anova(between / between_df, within / within_df, between_df, within_df, group_size)


def centred(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return values - np.bincount(groups, values)[groups] / np.bincount(groups)[groups]


class _Fit:
    """Least squares on cells and strata, with the strata removed by centring."""

    def __init__(self, values: np.ndarray, cells: np.ndarray, strata: np.ndarray) -> None:
        self._cells, self._strata = _indicators(cells), _indicators(strata)
        self._sizes = self._strata.sum(axis=0)
        totals = self._strata.T @ self._cells
        self._means = sparse.diags_array(1 / self._sizes) @ totals
        products = (self._cells.T @ self._cells - totals.T @ self._means).toarray()
        roots, vectors = linalg.eigh(products)
        kept = roots > 1e-7
        self._inverse = vectors[:, kept] / roots[kept] @ vectors[:, kept].T
        effects = self._inverse @ (self._cells.T @ centred(values, strata))
        self.rank = len(self._sizes) + int(kept.sum())
        self.residual_squares = float(np.square(centred(values - self._cells @ effects, strata)).sum())

    def explained(self, groups: np.ndarray) -> float:
        """The trace of Z'PZ, where Z indicates the groups and P is this fit's projection."""
        members = _indicators(groups).T
        in_cells, in_strata = members @ self._cells, members @ self._strata
        squares, cross = in_strata.T @ in_strata, in_cells.T @ in_strata @ self._means
        products = in_cells.T @ in_cells - cross - cross.T + self._means.T @ squares @ self._means
        return float((squares.diagonal() / self._sizes).sum() + (self._inverse * products.toarray()).sum())


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    columns = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), columns)))
