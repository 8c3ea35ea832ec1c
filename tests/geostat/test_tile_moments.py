from dataclasses import replace

import numpy as np
import pytest
import shapely

import geocondsim as gcs
from geocondsim.fields.field import fitted_of
from geocondsim.geostat.kriging.nearfar import ATTEMPTS
from geocondsim.geostat.kriging.tile_moments import Rough, krige_tile
from geocondsim.geostat.sites import Lattice

MODELS = [
    gcs.Exponential(100, 250),
    gcs.Spherical(100, 750),
    gcs.Gaussian(100, 400, 1e-4),
    gcs.Matern(100, 130, smoothness=2.5),
    gcs.Exponential(50, 60, ratio=0.5, azimuth=30) + gcs.Matern(50, 250),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_tile_is_right_in_every_cell_without_the_check_that_would_replace_it(survey, model):
    stations = survey(200, origin=(0, 0))
    (system,) = fitted_of(gcs.fit(stations, "dz", trend=2, variogram=model)).process.krigers
    tile = Lattice.plain(np.linspace(700, 820, 41), np.linspace(1100, 1000, 35))
    mean, variance = system.krige(tile)
    tolerance = min(1e-5 * model.sill, 1e-3 * variance.mean())
    for attempt in ATTEMPTS:
        rough = Rough.around(system, tile, attempt)
        assert rough.near.sum() < 60
        found = np.empty((2, *tile.shape))
        krige_tile(system, tile, rough, None, attempt.at_scale(10), tolerance, found)
        assert np.abs(found[0] - mean).max() < 1e-4 * stations["dz"].std()
        assert np.abs(found[1] - variance).max() < 3 * tolerance


@pytest.mark.parametrize("gap", [0.002, 0.1, 5.0])
@pytest.mark.parametrize("model", [MODELS[0], gcs.Matern(100, 200, smoothness=1)], ids=str)
def test_close_stations_that_disagree_cost_single_precision_no_digits_that_matter(survey, model, gap):
    stations = survey(200, origin=(0, 0))
    pairs = np.repeat([[730.0, 1040.0], [790.0, 1075.0]], 2, axis=0) + [[0, 0], [gap, 0], [0, 0], [0, gap]]
    stations.loc[stations.index[:4], "geometry"] = shapely.points(pairs)
    (system,) = fitted_of(gcs.fit(stations, "dz", trend=0, variogram=model)).process.krigers
    tile = Lattice.plain(np.linspace(700, 820, 41), np.linspace(1100, 1000, 35))
    rough = Rough.around(system, tile, ATTEMPTS[0])
    single, double = np.empty((2, 2, *tile.shape))
    krige_tile(system, tile, rough, None, ATTEMPTS[0].at_scale(10), 1e-3, single)
    krige_tile(system, tile, rough, None, replace(ATTEMPTS[0], rounding=0.0).at_scale(10), 1e-3, double)
    assert np.abs(single[0] - double[0]).max() < 3e-5 * 10
    assert np.abs(single[1] - double[1]).max() < 3e-5 * model.sill
