import geopandas as gpd
import numpy as np
import pytest
import skgstat
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from pykrige import UniversalKriging
from reference import PORT_ISLAND, covariance, grid, terms, universal, xy

import geocondsim as gcs
from geocondsim.fields.field import fitted_of
from geocondsim.geostat.kriging import nearfar
from geocondsim.geostat.kriging.system import System

SILL = PORT_ISLAND.sill
MODELS = [
    PORT_ISLAND,
    gcs.Exponential(SILL, 400, 200, ratio=0.3, azimuth=35),
    gcs.Spherical(SILL, 600),
    gcs.Matern(SILL, 120, 0.01),
    gcs.Matern(SILL, 80, 1, smoothness=2.5, ratio=0.5, azimuth=100),
    gcs.Gaussian(SILL, 300, 0.01),
]


@pytest.mark.parametrize("origin", [(0, 0), (520_000, 3_840_000)])
@pytest.mark.parametrize("nugget", [0, 150])
def test_exact_kriging_equals_pykrige(survey, origin, nugget):
    stations = survey(120, origin=origin).set_crs("EPSG:32653" if origin[0] else "EPSG:6673", allow_override=True)
    target = gcs.Grid.from_bounds((*origin, origin[0] + 1500, origin[1] + 2000), 50, stations.crs)
    found = gcs.fit(stations, "dz", trend=2, variogram=gcs.Exponential(SILL, 256.5, nugget)).krige(target, exact=True)

    centre = np.add(origin, [750, 1000])
    drift = [lambda x, y, i=i, j=j: (x / 1e3) ** i * (y / 1e3) ** j for i in range(3) for j in range(3 - i) if i + j]
    parameters = {"psill": SILL, "range": 3 * 256.5, "nugget": nugget}
    peer = UniversalKriging(
        *(xy(stations) - centre).T,
        stations["dz"],
        variogram_model="exponential",
        variogram_parameters=parameters,
        drift_terms=["functional"],
        functional_drift=drift,
    )
    mean, variance = peer.execute("grid", target.x - centre[0], target.y - centre[1])
    assert_allclose(found.mean, mean, rtol=0, atol=1e-8 * SILL**0.5)
    assert_allclose(found.variance, variance, rtol=0, atol=1e-8 * SILL)


@pytest.mark.parametrize(("model", "degree"), list(zip(MODELS, [0, 1, 2, 3, 1, 0], strict=True)), ids=str)
def test_kriging_with_measurement_error_equals_a_dense_solve(survey, model, degree):
    stations = survey(50).assign(sd=np.linspace(0.5, 8, 50))
    target = gpd.GeoDataFrame(geometry=[*survey(30, seed=1).geometry, *stations.geometry[:3]], crs=stations.crs)
    found = gcs.fit(stations, "dz", error="sd", trend=degree, variogram=model).krige(target)
    mean, errors = universal(model, stations, target, degree, error=stations["sd"])
    assert_allclose(found.mean, mean, atol=1e-6)
    assert_allclose(found.variance, errors.diagonal(), atol=1e-6)


def test_residual_kriging_is_simple_kriging_about_the_least_squares_trend(survey):
    stations, target = survey(50), grid(8, 6, 250)
    found = gcs.fit(stations, "dz", trend=2, variogram=PORT_ISLAND, kriging="residual").krige(target)
    known, wanted = xy(stations), xy(target)
    at_known, at_wanted = (terms(points, known.mean(axis=0), 2) for points in (known, wanted))
    coefficients = np.linalg.lstsq(at_known, stations["dz"], rcond=None)[0]
    between = covariance(PORT_ISLAND, known, wanted)
    weights = np.linalg.solve(covariance(PORT_ISLAND, known, known), between)
    assert_allclose(
        found.mean.ravel(), at_wanted @ coefficients + weights.T @ (stations["dz"] - at_known @ coefficients)
    )
    assert_allclose(found.variance.ravel(), SILL - (weights * between).sum(axis=0))


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_fast_path_stays_within_its_promise(survey, model, clustered):
    generator = np.random.default_rng(2)
    points = generator.uniform(0, (1500, 2000), (200, 2))
    if clustered:
        points[40:] = points[generator.integers(0, 5, 160)] + generator.normal(0, 25, (160, 2))
    stations = survey(points=points, correlation=lambda _: covariance(model, points, points) / SILL)
    field, target = gcs.fit(stations, "dz", trend=2, variogram=model), grid(270, 190, 7.5)
    fast, exact = field.krige(target), field.krige(target, exact=True)
    assert np.abs(fast.mean - exact.mean).max() < 1e-4 * SILL**0.5
    assert np.abs(fast.variance - exact.variance).max() < 1e-4 * SILL
    assert fast.variance.min() >= 0


def test_the_fast_path_solves_few_cells_exactly_and_falls_back_when_its_check_fails(survey, monkeypatch):
    field, target = gcs.fit(survey(200), "dz", trend=1, variogram=PORT_ISLAND), grid(250, 200, 7.5)
    exact, solved, krige = field.krige(target, exact=True), [], System.krige
    monkeypatch.setattr(
        System, "krige", lambda self, sites, *more: solved.append(np.prod(sites.shape)) or krige(self, sites, *more)
    )
    field.krige(target)
    assert sum(solved) < 0.02 * exact.mean.size

    monkeypatch.setattr(nearfar, "ATTEMPTS", (nearfar.Attempt(order=3, reach=0.1), nearfar.Attempt(order=4, reach=0.1)))
    assert_allclose(field.krige(target).mean, exact.mean, atol=1e-4 * SILL**0.5)
    assert sum(solved) > exact.mean.size


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("nugget", [0, 300])
def test_variance_is_zero_at_a_station(survey, exact, nugget):
    target = grid(200, 150, 10)
    cells = np.random.default_rng(0).choice(30_000, 80, replace=False)
    stations = survey(points=xy(target)[cells], origin=(0, 0))
    found = gcs.fit(stations, "dz", trend=2, variogram=gcs.Exponential(SILL, 256.5, nugget)).krige(target, exact=exact)
    assert (found.variance.flat[cells] == 0).all()
    assert (found.mean.flat[cells] == stations["dz"]).all()
    assert np.delete(found.variance, cells).min() > nugget


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("transform", ["none", "log", "normal-score"])
def test_a_hair_s_breadth_from_a_station_the_estimate_is_its_measurement(survey, exact, transform):
    # Cells exactly on a station are cleared of rounding afterwards, so only cells beside one test the formulas.
    target, hair = grid(200, 150, 10), 1e-4
    cells = np.random.default_rng(0).choice(30_000, 80, replace=False)
    stations = survey(points=xy(target)[cells] + [hair, 0], origin=(0, 0))
    stations["dz"] -= 200
    model = gcs.Exponential(SILL if transform == "none" else 1, 256.5)
    found = gcs.fit(stations, "dz", trend=2, variogram=model, transform=transform).krige(target, exact=exact)
    assert_allclose(found.mean.flat[cells], stations["dz"], atol=1e-3 * SILL**0.5)
    assert found.variance.flat[cells].max() < 1e-4 * np.median(found.variance)
    if exact and transform == "none":
        assert_allclose(found.variance.flat[cells], 2 * model(hair), rtol=1e-3)


@pytest.mark.parametrize("error", [None, "sd"])
def test_leave_one_out_equals_solving_without_each_station(survey, error):
    stations = survey(25).assign(sd=np.linspace(1, 9, 25))
    model = gcs.Exponential(SILL, 256.5, 40)
    system = fitted_of(gcs.fit(stations, "dz", error=error, trend=1, variogram=model)).process.krigers[0]
    for point, mean, variance in zip(system.data.points, *system.leave_one_out(), strict=True):
        own = (xy(stations) == point).all(axis=1)
        expected = universal(model, stations[~own], stations[own], 1, error=stations["sd"][~own] if error else 0)
        assert_allclose([mean, variance], [expected[0].item(), expected[1].item()])


@pytest.mark.parametrize("name", ["exponential", "spherical", "gaussian", "matern"])
def test_a_scikit_gstat_variogram_keeps_its_curve(survey, name):
    stations = survey(80)
    fitted = skgstat.Variogram(xy(stations), stations["dz"], model=name, use_nugget=True, estimator=np.var)
    fitted.fit(method="manual", range=700.0, sill=1500.0, nugget=100.0, **({"shape": 1.2} if name == "matern" else {}))
    lags = np.array([20.0, 150, 600, 1400])
    assert_allclose(gcs.fit(stations, "dz", variogram=fitted).variogram(lags), fitted.fitted_model(lags), rtol=1e-9)


@given(st.floats(0.2, 6), st.floats(1, 1e4))
def test_a_matern_model_reaches_95_percent_at_its_practical_range(smoothness, length):
    model = gcs.Matern(1, length, smoothness=smoothness)
    assert model(model.practical_range) == pytest.approx(1 - np.exp(-3), abs=1e-4)


@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2.5])
def test_the_matern_closed_forms_equal_the_bessel_form(order):
    lags = np.linspace(0, 900, 40)
    assert_allclose(
        gcs.Matern(2, 100, smoothness=order)(lags), gcs.Matern(2, 100, smoothness=order + 1e-9)(lags), atol=1e-7
    )


@pytest.mark.parametrize("bad", [{"sill": 0}, {"range": -1}, {"nugget": -1}, {"ratio": 2}, {"sill": np.nan}])
def test_an_impossible_variogram_is_refused_by_name(bad):
    with pytest.raises(gcs.InputError, match=next(iter(bad))):
        gcs.Exponential(**{"sill": 1, "range": 1} | bad)
