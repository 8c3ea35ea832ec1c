"""Kriging and simulation with barriers, beside a dense solve."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import reference
import shapely
from numpy.testing import assert_allclose
from reference import grid, universal, xy

import geocondsim as gcs
from geocondsim.fields.field import field_of, fitted_of
from geocondsim.geostat import process
from geocondsim.geostat.barriers.jumps import draw_jumps
from geocondsim.geostat.kriging.system import System

ORIGIN = np.array([80_000, -148_000])
MODEL = gcs.Exponential(400, 200, 10)
BENT = np.array([(-60, 51.3), (122.2, 151.7), (141.9, 273.1)])
RING = np.array([(181.3, 41.3), (262.3, 41.3), (262.3, 118.3), (181.3, 118.3), (181.3, 41.3)])
COUNT = 1500


def points_at(places):
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*np.transpose(places)), crs=6673)


def with_barrier(stations, lines, model=MODEL, **parameters):
    """A field, and its covariance as the reference works it out."""
    layer = gpd.GeoSeries([shapely.LineString(line) for line in lines], crs=stations.crs)
    fitted = fitted_of(gcs.fit(stations, "dz", trend=1, variogram=model, barrier=layer))
    barrier = replace(fitted.process.model.barrier, **parameters)
    conditioned = process.Process.condition(replace(fitted.process.model, barrier=barrier), fitted.process.data)
    added = reference.barrier(lines, barrier.sizes, barrier.along, barrier.reach, barrier.range)
    return field_of(replace(fitted, process=conditioned)), [model, added]


@pytest.fixture(scope="module")
def small(survey):
    stations = survey(points=np.random.default_rng(5).uniform(-60, (340, 420), (40, 2)))
    return stations, *with_barrier(
        stations, [BENT + ORIGIN, RING + ORIGIN], sizes=(30.0, 20.0), along=0.6, reach=60.0, range=90.0
    )


@pytest.mark.parametrize("reach", [8.0, 150.0], ids=["narrower than a tile", "wide"])
def test_the_fast_path_equals_a_dense_solve_also_beside_the_line_and_at_its_tips(survey, monkeypatch, reach):
    stations = survey(150)
    lines = [5 * BENT + ORIGIN, 5 * RING + ORIGIN]
    field, model = with_barrier(stations, lines, sizes=(60.0, 40.0), along=0.6, reach=reach, range=200.0)
    target = grid(400, 300, 5)
    exactly = []
    krige = System.krige
    monkeypatch.setattr(
        System, "krige", lambda system, sites, *more: exactly.append(len(sites.points)) or krige(system, sites, *more)
    )
    estimate = field.krige(target)
    assert sum(exactly) < 0.1 * estimate.mean.size

    cells = xy(target)
    beside = np.flatnonzero(shapely.MultiLineString(lines).distance(shapely.points(cells)) < 5)
    at_the_tip = np.flatnonzero(np.hypot(*(cells - lines[0][-1]).T) < 25)
    chosen = np.concatenate([beside[::3], at_the_tip, np.arange(0, len(cells), 301)])
    mean, errors = universal(model, stations, points_at(cells[chosen]), 1)
    assert_allclose(estimate.mean.flat[chosen], mean, atol=1e-4 * 60)
    assert_allclose(estimate.variance.flat[chosen], errors.diagonal(), atol=1e-4 * 60**2)


@pytest.mark.parametrize("column", [254, 255, 256, 257])
def test_the_fast_path_does_not_miss_a_line_that_clips_a_tile(survey, column):
    target = grid(300, 300, 5)
    # Only its tip reaches past the edge of a block, between the cells that every tile checks.
    tip = np.array([target.x[column] + 1, target.y[57] + 1])
    line = np.array([tip - (60, 20), tip])
    stations = survey(points=np.vstack([xy(survey(100)), tip + [(-9, 3), (-7, -8)]]), origin=(0, 0))
    field, _ = with_barrier(stations, [line], sizes=(200.0,), reach=4.0, range=30.0)
    fast, exact = (field.krige(target, exact=exact) for exact in (False, True))
    assert_allclose(fast.mean, exact.mean, atol=1e-4 * 200)
    assert_allclose(fast.variance, exact.variance, atol=1e-4 * 200**2)
    fast, exact = (field.simulate(target, 1, seed=1, exact=exact).values for exact in (False, True))
    assert_allclose(fast, exact, atol=1e-4 * 200)


@pytest.mark.parametrize("simulator", ["cholesky", "fft", "sequential"])
def test_samples_have_the_dense_error_covariance_also_across_the_line(small, monkeypatch, simulator):
    monkeypatch.setattr("geocondsim.geostat.simulation.sequential.EXACT_TARGETS", 100)
    stations, field, model = small
    target = grid(36, 28, 10)
    samples = field.simulate(target, COUNT, seed=3, simulator=simulator).values.reshape(COUNT, -1)
    mean, errors = universal(model, stations, target, 1)
    variance = errors.diagonal()

    limit = 4.6 * (2 / COUNT) ** 0.5
    assert (np.abs(samples.mean(axis=0) - mean) < 4.6 * np.sqrt(variance / COUNT)).all()
    assert np.abs(samples.var(axis=0) / variance - 1).max() < limit
    for step in (1, 28):
        expected = variance[step:] + variance[:-step] - 2 * errors.diagonal(step)
        assert expected.max() > 10 * np.median(expected)
        assert np.abs((samples[:, step:] - samples[:, :-step]).var(axis=0) / expected - 1).max() < limit


def test_the_jump_has_the_dense_mean_and_variance_without_the_nugget(small):
    stations, field, model = small
    line = fitted_of(field).lines[0]
    places, left = line.walk(line.evenly(9))
    mean, errors = universal(model, stations, points_at(np.vstack([places + 0.02 * left, places - 0.02 * left])), 1)
    difference = np.hstack([np.eye(9), -np.eye(9)])
    sd = np.sqrt((difference @ errors @ difference.T).diagonal() - 2 * MODEL.nugget)
    jumps = draw_jumps(fitted_of(field).process, places, left)
    assert_allclose((jumps.mean(axis=0) - difference @ mean) / sd, 0, atol=0.01)
    assert_allclose(jumps.std(axis=0), sd, rtol=0.01)


def test_an_update_equals_a_dense_solve_with_all_the_stations(small):
    stations, field, model = small
    later = points_at(ORIGIN + [(60, 125), (62, 108), (200, 60)]).assign(dz=[50.0, -40.0, 15.0])
    target = grid(36, 28, 10)
    updated = field.krige(target).update(later)
    both = points_at(np.vstack([xy(stations), xy(later)])).assign(dz=[*stations["dz"], *later["dz"]])
    mean, errors = universal(model, both, target, 1)
    assert_allclose(updated.mean.ravel(), mean, atol=5e-3)
    assert_allclose(updated.variance.ravel(), errors.diagonal(), atol=0.2)


def test_the_scalable_form_carries_the_jump(survey, monkeypatch):
    stations = survey(2000)
    line = 6 * BENT + ORIGIN
    stations["dz"] += 60 * reference.subtended(line, xy(stations))
    parameters = {"sizes": (50.0,), "along": 0.5, "reach": 200.0, "range": 400.0}
    dense = with_barrier(stations, [line], reference.PORT_ISLAND, **parameters)[0]
    monkeypatch.setattr(process, "DENSE_LIMIT", 1000)
    scalable = with_barrier(stations, [line], reference.PORT_ISLAND, **parameters)[0]
    assert fitted_of(scalable).process.scalable

    exact, found = dense.krige(grid(50, 38, 40), exact=True), scalable.krige(grid(50, 38, 40))
    assert np.abs((found.mean - exact.mean) / np.sqrt(exact.variance)).max() < 0.1
    assert_allclose(found.variance, exact.variance, rtol=0.05)
    walked = fitted_of(dense).lines[0].walk(np.linspace(400, 1700, 12))
    exact, found = (draw_jumps(fitted_of(field).process, *walked) for field in (dense, scalable))
    assert np.abs((found - exact).mean(axis=0) / exact.std(axis=0)).max() < 0.3
    assert_allclose(found.std(axis=0), exact.std(axis=0), rtol=0.1)
