import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import PORT_ISLAND, grid, xy

import geocondsim as gcs
from geocondsim.feedback import recording
from geocondsim.fields.field import fitted_of
from geocondsim.geostat import process
from geocondsim.geostat.kriging import local
from geocondsim.geostat.sites import Points


@pytest.fixture(scope="module", params=["even", "clustered with a nugget"])
def forms(request, survey):
    """One set of 3,000 stations in the dense form and in the scalable form."""
    generator, model = np.random.default_rng(0), PORT_ISLAND
    points = generator.uniform(0, (1500, 2000), (3000, 2))
    if request.param != "even":
        points[600:] = points[generator.integers(0, 8, 2400)] + generator.normal(0, 70, (2400, 2))
        model = gcs.Exponential(1614.5, 256.5, 300)
    stations = survey(points=points)
    stations["dz"] += generator.normal(0, model.nugget**0.5, 3000)
    dense = gcs.fit(stations, "dz", trend=2, variogram=model)
    with pytest.MonkeyPatch.context() as patch, recording() as notes:
        patch.setattr(process, "DENSE_LIMIT", 1000)
        scalable = gcs.fit(stations, "dz", trend=2, variogram=model)
    assert any("scalable form" in note.message for note in notes)
    return dense, scalable


def test_the_scalable_form_is_within_a_hundredth_of_a_standard_deviation(forms):
    target = grid(52, 40, 40, 79_950, -148_040)
    dense, scalable = forms[0].krige(target, exact=True), forms[1].krige(target)
    sd = np.sqrt(dense.variance)
    assert np.sqrt(np.mean(((scalable.mean - dense.mean) / sd) ** 2)) < 0.01
    assert np.sqrt(np.mean((np.sqrt(scalable.variance) / sd - 1) ** 2)) < 0.01


def test_steps_across_edges_are_no_larger_than_those_inside(forms):
    field, target = forms[1], grid(300, 300, 2, 80_450, -147_300)
    found, dense = field.krige(target), forms[0].krige(grid(1, 300, 2, 80_450, -147_002), exact=True)
    boxes = fitted_of(field).process.krigers[0]._boxes
    lines = np.unique(np.searchsorted(target.x, boxes[:, :, 0]))
    edges = np.append(lines[(lines > 2) & (lines < 298)], 256) - 1
    assert len(edges) > 2
    for layer in (found.mean, found.variance, *field.simulate(target, 2, seed=1).values):
        steps = np.sqrt(np.mean(np.diff(layer, axis=1) ** 2, axis=0))
        assert steps[edges].max() <= np.delete(steps, edges).max() * 1.05
    # The dense form has no edges, so along a row the two must change alike from cell to cell.
    assert np.abs(np.diff(found.mean[150] - dense.mean[0])).max() < 0.05 * np.abs(np.diff(dense.mean[0])).mean()


def test_the_scalable_form_holds_off_the_coast_of_a_real_survey(real_data, monkeypatch):
    stations = gcs.read_stations(real_data / "hualien2024" / "insar.shp", "Observed").sample(3000, random_state=1)
    options, target = {"trend": 0, "variogram": gcs.Exponential(0.01, 50_000)}, gcs.Grid.around(stations, 4000)
    dense = gcs.fit(stations, "Observed", **options).krige(target, exact=True)
    monkeypatch.setattr(process, "DENSE_LIMIT", 1000)
    scalable = gcs.fit(stations, "Observed", **options).krige(target)
    assert np.sqrt(np.mean((scalable.mean - dense.mean) ** 2)) < 0.01 * stations["Observed"].std()


@pytest.mark.parametrize("simulator", ["fft", "sequential"])
def test_scalable_samples_have_the_dense_error_covariance(forms, simulator):
    dense, scalable = forms
    target = grid(30, 30, 6, 80_660, -147_090)
    sites = Points.plain(xy(target))
    errors = fitted_of(dense).process.error_covariance(sites, sites)
    samples = scalable.simulate(target, 400, seed=2, simulator=simulator).values.reshape(400, -1)
    mean = dense.krige(target, exact=True).mean.ravel()
    assert np.abs((samples.mean(axis=0) - mean) / np.sqrt(errors.diagonal())).max() < 0.25
    assert np.mean(samples.var(axis=0) / errors.diagonal()) == pytest.approx(1, abs=0.03)
    expected = errors.diagonal()[1:] + errors.diagonal()[:-1] - 2 * errors.diagonal(1)
    assert np.mean(np.diff(samples).var(axis=0) / expected) == pytest.approx(1, abs=0.03)


def test_scalable_leave_one_out_follows_the_dense_one(forms):
    dense, scalable = (fitted_of(field).process.leave_one_out() for field in forms)
    assert np.sqrt(np.mean(((scalable.centre - dense.centre) / dense.sd) ** 2)) < 0.08
    assert_allclose(np.median(scalable.sd / dense.sd), 1, atol=0.01)


def test_a_short_range_needs_no_distant_stations(survey, monkeypatch):
    stations = survey(1500)
    options = {"trend": 1, "variogram": gcs.Exponential(1600, 25, 100)}
    target = grid(20, 15, 100)
    dense = gcs.fit(stations, "dz", **options).krige(target, exact=True)
    monkeypatch.setattr(process, "DENSE_LIMIT", 1000)
    field = gcs.fit(stations, "dz", **options)
    scalable = field.krige(target)
    (kriger,) = fitted_of(field).process.krigers
    assert np.ptp(kriger.data.points[kriger.relevant(kriger.data.points[[0, 0]])], axis=0)[1] < 1800
    assert np.abs((scalable.mean - dense.mean) / np.sqrt(dense.variance)).max() < 0.01
    assert_allclose(scalable.variance, dense.variance, rtol=1e-3)


@pytest.mark.parametrize(("length", "leaves_some_out"), [(600, True), (15, False)])
def test_the_trend_takes_stations_for_as_long_as_they_tell_of_it(survey, monkeypatch, length, leaves_some_out):
    stations = survey(3000)
    options = {"trend": 1, "variogram": gcs.Exponential(1600, length)}
    (dense,) = fitted_of(gcs.fit(stations, "dz", **options)).process.krigers
    monkeypatch.setattr(process, "DENSE_LIMIT", 1000)
    (from_all,) = fitted_of(gcs.fit(stations, "dz", **options)).process.krigers
    monkeypatch.setattr(local, "_FIRST_FOR_TREND", 1800)
    (scalable,) = fitted_of(gcs.fit(stations, "dz", **options)).process.krigers

    found, expected = scalable.coefficients, dense.coefficients
    assert np.allclose(found.root, from_all.coefficients.root, rtol=1e-9, atol=0) != leaves_some_out
    assert np.abs(np.linalg.solve(expected.root, found.values - expected.values)).max() < 0.1
    assert_allclose(found.root.diagonal(), expected.root.diagonal(), rtol=0.01)
