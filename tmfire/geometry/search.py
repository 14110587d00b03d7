"""Nearest-point searches."""

import numpy as np
from scipy.spatial import cKDTree


def point_tree(points: np.ndarray) -> cKDTree:
    """A k-d tree split at midpoints.

    Firedrake's kernels make the processor flush subnormal numbers to zero. SciPy's default, a split at the median,
    can then recurse without end where many points have a coordinate of zero.
    """
    return cKDTree(points, balanced_tree=False)
