"""The ways in which TSPLIB (Reinelt 1991), and so VRPLIB, defines distances."""

from collections.abc import Callable

import numpy as np

from orbench.core.instance import distances
from orbench.support.arrays import Floats
from orbench.support.errors import InputError

# Whether a format fills the lower triangle row by row, and whether it has the diagonal. The matrix
# is symmetric, so one triangle by columns is the other by rows.
_TRIANGLES = {
    "LOWER_ROW": (True, False),
    "UPPER_COL": (True, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_DIAG_COL": (True, True),
    "UPPER_ROW": (False, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_DIAG_COL": (False, True),
}
FORMATS = ("FULL_MATRIX", *_TRIANGLES)


def explicit_matrix(values: Floats, layout: str, nodes: int, where: str) -> Floats:
    """The (nodes, nodes) matrix of a flat list of weights. Line breaks carry no meaning in it."""
    filled = np.ones((nodes, nodes), bool)
    if layout in _TRIANGLES:
        lower, diagonal = _TRIANGLES[layout]
        filled = (np.tril if lower else np.triu)(filled, 0 if diagonal else -1 if lower else 1)
    if len(values) != filled.sum():
        raise InputError(
            f"{where}: {len(values):,} weights, but {layout} for {nodes:,} nodes has "
            f"{filled.sum():,}. Check EDGE_WEIGHT_FORMAT, and that the file is complete."
        )
    matrix = np.zeros((nodes, nodes))
    matrix.T[filled] = values
    matrix[filled] = values
    np.fill_diagonal(matrix, 0)
    return matrix


def _offsets(points: Floats) -> tuple[Floats, Floats]:
    x, y = points.T
    return abs(x[:, None] - x), abs(y[:, None] - y)


def _geographic(points: Floats) -> Floats:
    """Latitude and longitude stand as DEGREES.MINUTES. The constants are part of the definition."""
    degrees = np.trunc(points)
    latitude, longitude = (3.141592 * (degrees + (points - degrees) * 5 / 3) / 180).T
    sines = np.sin(latitude)
    cosines = np.cos(latitude)
    cosine = np.outer(sines, sines) + np.outer(cosines, cosines) * np.cos(
        longitude[:, None] - longitude
    )
    return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1) * (1 - np.eye(len(points)))


EUCLIDEAN = ("EUC_2D", "EXACT_2D")
FORMULAS: dict[str, Callable[[Floats], Floats]] = {
    "CEIL_2D": lambda points: np.ceil(distances(points, "euclidean")),
    "FLOOR_2D": lambda points: np.floor(distances(points, "euclidean")),
    "MAN_2D": lambda points: np.floor(np.add(*_offsets(points)) + 0.5),
    "MAX_2D": lambda points: np.floor(np.maximum(*_offsets(points)) + 0.5),
    "ATT": lambda points: np.ceil(np.sqrt(sum(offset**2 for offset in _offsets(points)) / 10)),
    "GEO": _geographic,
}
