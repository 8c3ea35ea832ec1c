import threading
import time

import geopandas as gpd
import numpy as np
import pytest
import rasterio

import geocondsim as gcs
from geocondsim import threads
from geocondsim.feedback import notice, recording
from geocondsim.geostat import process
from geocondsim.workers import Workers


def test_results_come_in_order_from_threads_that_run_at_once():
    both = threading.Barrier(2, timeout=20)

    def work(item):
        both.wait()
        time.sleep(0.01 * (item % 2 == 0))
        return item**2

    with threads.limited(2):
        assert threads.each(work, range(4)) == [0, 1, 4, 9]


def test_one_thread_means_the_caller_s_own():
    with threads.limited(1):
        assert set(threads.each(lambda _: threading.get_ident(), range(3))) == {threading.get_ident()}


def test_shared_work_is_not_shared_again_but_a_lone_task_keeps_the_threads():
    with threads.limited(3):
        assert threads.each(lambda _: threads.available(), range(2)) == [1, 1]
    assert list(Workers(3).map(lambda _, item: threads.available(), None, [0, 1])) == [1, 1]
    assert list(Workers(3).map(lambda _, item: threads.available(), None, [0])) == [3]


def test_notices_and_errors_from_a_thread_reach_the_caller():
    with threads.limited(2), recording() as notes:
        threads.each(notice, ["first", "second"])
        with pytest.raises(ZeroDivisionError):
            threads.each(lambda item: 1 / item, [1, 0])
    assert {note.message for note in notes} == {"first", "second"}


def test_a_value_is_worked_out_once_for_each_object_and_objects_do_not_wait_for_each_other():
    both = threading.Barrier(2, timeout=20)
    calls = []

    class Slow:
        @threads.once
        def value(self):
            calls.append(self)
            both.wait()
            return id(self)

    objects = [Slow(), Slow()] * 2
    with threads.limited(4):
        assert threads.each(lambda each: each.value, objects) == list(map(id, objects))
    assert len(calls) == 2


@pytest.mark.parametrize("count", [260, 620], ids=["exact likelihood", "Vecchia's"])
def test_the_fit_and_its_samples_do_not_depend_on_the_threads(survey, count):
    stations = survey(count)
    grid = gcs.Grid.around(stations, cell=25)
    one, three = (gcs.fit(stations, "dz", variogram="matern", threads=number) for number in (1, 3))
    assert (one.variogram, one.reasons) == (three.variogram, three.reasons)
    samples = one.simulate(grid, 2, seed=1, threads=1), three.simulate(grid, 2, seed=1, threads=3)
    assert np.array_equal(samples[0].values, samples[1].values)


def test_a_fit_with_one_thread_starts_no_other(survey, monkeypatch):
    monkeypatch.setattr(threads, "ThreadPoolExecutor", None)
    stations = survey(260)
    with threads.limited(2):
        gcs.fit(stations, "dz", variogram="exponential", trend=0, threads=1)
        with pytest.raises(TypeError):
            gcs.fit(stations, "dz", variogram="exponential", trend=0)


def test_work_goes_on_meanwhile_unless_the_threads_were_counted(monkeypatch):
    monkeypatch.setattr(threads, "available", lambda: 2)
    started = threading.Event()
    with Workers().meanwhile(lambda: started.set() or "found") as result:
        assert started.wait(20)
        assert result() == "found"
    for workers in (Workers(2), Workers(scheduler="a cluster")):
        with workers.meanwhile(threading.get_ident) as result:
            assert result() == threading.get_ident()
    with Workers().meanwhile(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()


def test_a_map_and_its_check_are_the_same_whether_or_not_they_run_side_by_side(survey, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "DENSE_LIMIT", 400)
    stations = survey(700)
    field = gcs.fit(stations, "dz", trend=1, variogram=gcs.Exponential(1600, 250))
    grid = gcs.Grid.around(stations, cell=40)
    for count in (None, 1):
        gcs.write_map(field, grid, tmp_path / str(count), samples=2, seed=1, threads=count, report=False)
    beside, in_turn = tmp_path / "None", tmp_path / "1"
    for name in ("mean.tif", "variance.tif", "samples.tif"):
        with rasterio.open(beside / name) as one, rasterio.open(in_turn / name) as other:
            assert np.array_equal(one.read(), other.read())
    assert gpd.read_file(beside / "stations.gpkg").equals(gpd.read_file(in_turn / "stations.gpkg"))
