"""Dominance and hypervolume. Points are rows of objective values, all to be minimised.

A point dominates another if it is no worse in every objective and better in one. The hypervolume of a set
(Zitzler and Thiele, 1999) is the volume of the union of the boxes from each point to the reference.
"""

import moocore
import numpy as np


def non_dominated(points: np.ndarray) -> np.ndarray:
    """Indices of the points that no other beats. Of equal points, the first is kept."""
    if not len(points):
        return np.zeros(0, int)
    if points.shape[1] == 1:
        return np.array([points.argmin()])
    return np.flatnonzero(moocore.is_nondominated(points))


def beaten(points: np.ndarray, front: np.ndarray, or_equalled: bool = False) -> np.ndarray:
    """Which points some member of `front` dominates."""
    no_worse = np.ones((len(points), len(front)), bool)
    better = np.full_like(no_worse, or_equalled)
    for ours, theirs in zip(points.T, front.T, strict=True):
        no_worse &= theirs <= ours[:, None]
        better |= theirs < ours[:, None]
    return np.asarray((no_worse & better).any(axis=1))


def hypervolume(points: np.ndarray, reference: np.ndarray) -> float:
    inside = points[(points < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if points.shape[1] == 1:
        return float(reference[0] - inside.min())
    return float(moocore.hypervolume(inside, ref=reference))


def successive_gains(points: np.ndarray, front: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The hypervolume that each point adds to `front` and to the points before it."""
    stacked = np.vstack([front, points])
    volumes = [hypervolume(stacked[:end], reference) for end in range(len(front), len(stacked) + 1)]
    return np.maximum(np.diff(volumes), 0)


def separate_gains(points: np.ndarray, front: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The hypervolume that each point alone would add to `front`."""
    if points.shape[1] == 2:  # the usual case is a staircase, whose strips can all be summed at once
        steps = np.minimum(front[np.argsort(front[:, 0])], reference)
        edges = np.maximum([-np.inf, *steps[:, 0], reference[0]], points[:, :1])
        ceilings = np.minimum.accumulate([reference[1], *steps[:, 1]])
        return (np.diff(edges) * np.maximum(ceilings - points[:, 1:], 0)).sum(axis=1)
    own = np.prod(np.maximum(reference - points, 0), axis=1)
    return np.maximum(own - [hypervolume(np.maximum(front, point), reference) for point in points], 0)


def spread(points: np.ndarray, count: int) -> np.ndarray:
    """Indices, in order, of at most `count` points: the best on each objective, then the most remote."""
    if len(points) <= count:
        return np.arange(len(points))
    scaled = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    chosen = list(dict.fromkeys(scaled.argmin(axis=0)))[:count]
    distance = np.min([np.linalg.norm(scaled - scaled[index], axis=1) for index in chosen], axis=0)
    while len(chosen) < count:
        chosen.append(distance.argmax())
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return np.unique(chosen)
