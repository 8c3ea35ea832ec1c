import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from reference import covariance
from scipy.spatial.distance import cdist

import geocondsim as gcs
from geocondsim.geostat import vecchia
from geocondsim.geostat.covariance import Covariance, Term, scales_of
from geocondsim.geostat.sites import Lattice, Points

MODELS = [
    gcs.Exponential(9, 40),
    gcs.Matern(9, 30, 0.5, ratio=0.4, azimuth=35),
    gcs.Spherical(3, 25) + gcs.Gaussian(6, 80),
]


def written_out(model, points):
    return sum(covariance(scale, points, points) for scale in scales_of(model))


@pytest.mark.parametrize("model", MODELS, ids=str)
@given(seed=st.integers(0, 1000), size=st.integers(1, 7))
def test_each_regression_equals_a_dense_solve(model, seed, size):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (15, 2)) + 4e6
    noise = generator.uniform(0, 1, 15)
    groups = np.array([generator.permutation(15)[: size + 1] for _ in range(4)])
    rows, neighbours = groups[:, 0], np.where(generator.random((4, size)) < 0.2, -1, groups[:, 1:])
    matrix = written_out(model, points) + np.diag(noise)

    weights, variance = vecchia.regress(Covariance.of(model), Points.plain(points), noise, rows, neighbours)
    kept = vecchia.Regressions(Points.plain(points), rows, neighbours)
    misses = kept.solved(Covariance.of(model), noise).misses(points - 4e6)
    for at, (row, own) in enumerate(zip(rows, neighbours, strict=True)):
        known = own[own >= 0]
        expected = np.linalg.solve(matrix[np.ix_(known, known)], matrix[known, row])
        assert_allclose(weights[at, own >= 0], expected, atol=1e-7)
        assert not weights[at, own < 0].any()
        assert variance[at] == pytest.approx(matrix[row, row] - expected @ matrix[known, row])
        assert_allclose(misses[at], points[row] - 4e6 - expected @ (points[known] - 4e6), atol=1e-5)


@pytest.mark.parametrize("model", [MODELS[0], gcs.Matern(9, 30, ratio=0.4, azimuth=35)], ids=str)
@given(seed=st.integers(0, 1000))
def test_a_regression_beside_nodes_equals_a_dense_solve(model, seed):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (12, 2))
    rows = np.arange(4)
    neighbours = np.array([generator.permutation(8)[:5] + 4 for _ in rows])
    neighbours[0, 3:] = -1
    nodes = Lattice.plain(np.array([0.0, 10, 20]), np.array([0.0, -10, -20]))
    corners = generator.uniform(0, 100, (4, 2))

    weights, variance = vecchia.regress_beside_nodes(Term((model,)), points, 0.01, rows, neighbours, nodes, corners)
    for row, own in enumerate(neighbours):
        places = np.vstack([points[own[own >= 0]], nodes.points + corners[row], points[row]])
        matrix = written_out(model, places) + 0.01 * np.eye(len(places))
        expected = np.linalg.solve(matrix[:-1, :-1], matrix[:-1, -1])
        assert_allclose(weights[row, np.append(own >= 0, [True] * 9)], expected, atol=1e-6)
        assert variance[row] == pytest.approx(matrix[-1, -1] - expected @ matrix[:-1, -1])


@pytest.mark.parametrize("count", [1, 5, 150, 2100])
def test_earlier_neighbours_are_the_nearest_of_the_earlier_points(count):
    points = np.random.default_rng(count).uniform(0, 100, (count, 2))
    distances = cdist(points, points)
    found = vecchia.earlier_neighbours(points, 6)
    for row, own in enumerate(found):
        nearest = np.argsort(distances[row, :row])[:6]
        assert list(own) == [*nearest, *[-1] * (6 - len(nearest))]
