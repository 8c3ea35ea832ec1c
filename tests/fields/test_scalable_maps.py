import tracemalloc

import geopandas as gpd
import numpy as np
import pytest
import rasterio

import geocondsim as gcs
from geocondsim import threads
from geocondsim.fields import engine, sampling
from geocondsim.fields.field import fitted_of
from geocondsim.geostat import process


def test_a_map_that_is_kriged_with_its_samples_is_the_same_map(survey, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "DENSE_LIMIT", 100)
    stations = survey(400, size=(3000, 600))
    field = gcs.fit(stations, "dz", trend=1, variogram=gcs.Exponential(1600, 250, 50))
    grid = gcs.Grid.around(stations, cell=11)
    assert grid.shape[1] > sampling.BLOCK
    alone = gcs.write_map(field, grid, tmp_path / "alone", samples=0, report=False)

    # The second map must come from the samples' pass.
    monkeypatch.delattr(engine.Solve, "__call__")
    together = gcs.write_map(field, grid, tmp_path / "together", samples=20, report=False)
    for name in ("mean", "variance", "percentiles"):
        with rasterio.open(alone.files[name]) as first, rasterio.open(together.files[name]) as second:
            assert np.array_equal(first.read(), second.read())


@pytest.mark.parametrize("model", [gcs.Exponential(9, 200), gcs.Exponential(3, 30) + gcs.Matern(6, 200)], ids=str)
def test_the_memory_that_scattered_samples_ask_for_is_what_they_take(survey, model):
    field = gcs.fit(survey(50), "dz", trend=0, variogram=model)
    places = np.random.default_rng(0).uniform((80_000, -148_000), (81_500, -146_000), (30_000, 2))
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*places.T), crs=field.crs)
    tracemalloc.start()
    try:
        field.simulate(points, 2, seed=0, threads=1)
        taken = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    with threads.limited(1):
        assert 0.9 * taken < sampling.memory_for_points(fitted_of(field).process, len(points), 2) < 1.3 * taken
