from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dispersion.geometry import enclosing_circle, extreme_spread

AWKWARD = [
    ([(0, 0), (5, 0.1), (10, 0)], 10),
    ([(3, 3), (5, 5), (9, 9)], 6 * 2**0.5),
    ([(710, 640), (812, 577), (812, 577), (420, 95)], 622.56547),
    ([(0.01, 0.01), (0.04, 0.05)], 0.05),
    ([(5, 0), (0, 5), (-5, 0), (0, -5), (3, 4)], 10),
    ([(2, 7)], 0),
    ([(1e7, 1e7), (1e7 + 6, 1e7 + 8), (1e7 + 3, 1e7 + 4.5)], 10),
]


def least_radius(points):
    """By brute force: the centre is a pair's middle or a triple's circumcentre."""
    centres = [(a + b) / 2 for a, b in combinations(points, 2)]
    for a, b, c in combinations(points, 3):
        if abs(np.linalg.det([b - a, c - a])) > 1e-9:
            centres.append(np.linalg.solve(2 * np.array([b - a, c - a]), [b @ b - a @ a, c @ c - a @ a]))
    return min(np.linalg.norm(points - centre, axis=1).max() for centre in centres)


@pytest.mark.parametrize(("points", "diameter"), AWKWARD)
def test_awkward_groups(points, diameter):
    assert 2 * enclosing_circle(np.array(points, float))[1] == pytest.approx(diameter, rel=1e-8)


def test_random_groups_against_brute_force():
    rng = np.random.default_rng(0)
    for trial in range(300):
        points = rng.normal(0, 3, (rng.integers(2, 9), 2))
        points = np.round(points) if trial % 2 else points  # whole numbers give ties and straight lines
        assert enclosing_circle(points)[1] == pytest.approx(least_radius(points), rel=1e-12, abs=1e-12)
        assert extreme_spread(points) == pytest.approx(pdist(points).max(), rel=1e-12)


def test_many_points_on_a_circle_and_an_ellipse():
    angles = np.random.default_rng(1).uniform(0, 2 * np.pi, 100_000)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    centre, radius = enclosing_circle(7 * ring + [3, -2])
    assert (*centre, radius) == pytest.approx((3, -2, 7), abs=1e-9)
    oval = ring[:900] @ [[5, 1], [0, 4]]
    assert extreme_spread(oval) == pytest.approx(pdist(oval).max(), rel=1e-12)
