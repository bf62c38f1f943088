"""Stacks of small matrices. A singular one gives NaN, and never stops the rest."""

import numpy as np


def inverse(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return 1 / matrices
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        sound = np.isfinite(np.linalg.slogdet(matrices)[1])[..., None, None]
        return np.where(sound, np.linalg.inv(np.where(sound, matrices, np.eye(matrices.shape[-1]))), np.nan)


def log_determinant(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return np.log(matrices[..., 0, 0])
    sign, value = np.linalg.slogdet(matrices)
    return np.where(sign > 0, value, np.nan)


def eigen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of symmetric matrices."""
    sound = np.isfinite(matrices).all(axis=(-2, -1))
    values, vectors = np.linalg.eigh(np.where(sound[..., None, None], matrices, 0))
    return np.where(sound[..., None], values, np.nan), vectors


def from_eigen(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors * values[..., None, :]) @ vectors.mT


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return matrices[..., 0] * vectors
    return (matrices @ vectors[..., None])[..., 0]


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """As @, which is slow for many matrices with an inner dimension of 1."""
    return first * second if first.shape[-1] == 1 else first @ second


def aliased(information: np.ndarray) -> np.ndarray:
    """Which columns of a design are explained by those before them, from its cross-products."""
    left = np.array(information, float)
    found = np.zeros(left.shape[:-1], bool)
    for at in range(left.shape[-1]):
        pivot = left[..., at, at]
        found[..., at] = ~(pivot > 1e-9 * information[..., at, at])
        column = (
            left[..., at:, at] * np.where(found[..., at], 0, 1 / np.sqrt(np.abs(pivot) + 1e-300))[..., None]
        )
        left[..., at:, at:] -= column[..., :, None] * column[..., None, :]
    return found


def inverse_without(information: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    """The inverse over the columns that are kept, and zero for those left out."""
    if not left_out.any():
        return inverse(information)
    return inverse(identity_for(information, left_out)) * ~left_out[..., None]


def identity_for(information: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    if not left_out.any():
        return information
    return np.where(left_out[..., None] | left_out[..., None, :], np.eye(left_out.shape[-1]), information)
