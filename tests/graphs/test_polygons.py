"""Cutting polygons into triangles."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from fastgft import graphs
from tests.support import noise

pytestmark = pytest.mark.filterwarnings("error::fastgft.FitWarning")


def smallest_angle(points, triangle):
    a, b, c = (points[k] for k in triangle)
    return min(
        np.angle((c - a) / (b - a)), np.angle((a - b) / (c - b)), np.angle((b - c) / (a - c))
    )


@given(st.integers(4, 10), st.integers(0, 9999))
def test_no_other_cut_has_a_larger_smallest_angle(count, seed):
    rng = np.random.default_rng(seed)
    turns = (np.arange(count) + rng.uniform(0, 0.9, count)) / count
    z = rng.uniform(0.1, 1, count) * np.exp(2j * np.pi * turns)
    best = {(k, k + 1): math.inf for k in range(count - 1)}
    for span in range(2, count):  # a folded triangle has negative angles
        for i, j in zip(range(count), range(span, count), strict=False):
            best[i, j] = max(
                min(best[i, k], best[k, j], smallest_angle(z, (i, k, j))) for k in range(i + 1, j)
            )
    points = np.c_[z.real, z.imag, 0 * turns] @ linalg.qr(noise(3, 3, seed=seed))[0]
    found = min(smallest_angle(z, face) for face in graphs.mesh(points, [range(count)]).faces)
    assert found == pytest.approx(best[0, count - 1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(4))
def test_a_turned_polygon_with_corners_along_its_sides(seed, dtype):
    ell = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j, 0])
    z = np.linspace(ell[:-1], ell[1:], 4, endpoint=False).T.ravel()
    points = np.c_[z.real, z.imag, 0 * z.real] @ linalg.qr(noise(3, 3, seed=seed))[0]
    faces = graphs.mesh(points.astype(dtype), [range(24)]).faces
    assert min(smallest_angle(z, face) for face in faces) > 0.2


def test_a_polygon_with_thousands_of_corners():
    count = 6000
    z = np.exp(2j * np.pi * np.arange(count) / count) * (
        1 + 0.3 * np.sin(np.arange(count) / 5) ** 2
    )
    a, b, c = z[graphs.mesh(np.c_[z.real, z.imag], [range(count)]).faces.T]
    areas = ((c - a) * (b - a).conj()).imag
    assert areas.min() > 0 and areas.sum() == pytest.approx((np.roll(z, -1) * z.conj()).imag.sum())
    with pytest.raises(ValueError, match="at most 50,000"):
        graphs.mesh(noise(50_001, 2), [range(50_001)])
