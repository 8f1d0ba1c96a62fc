import os

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import run, teaching

import shipems
from shipems.runs import sweeps

GRID = {"energy": [30, 90], "horizon": [2, 10]}


def make(energy, horizon):
    return teaching(storage={"energy_mj": {"Battery": energy}}, horizon=horizon)


@pytest.fixture(scope="module")
def serial():
    return shipems.sweep(make, GRID, workers=1, measure=lambda r: {"end": r.soc.Battery.iloc[-1]})


def test_one_tidy_row_per_point(serial):
    assert serial[["energy", "horizon"]].to_numpy().tolist() == [
        [30, 2],
        [30, 10],
        [90, 2],
        [90, 10],
    ]
    last = run(make(90, 10))
    assert (serial.objective[3], serial.end[3]) == (
        last.summary["objective"],
        last.soc.Battery.iloc[-1],
    )


def test_local_workers_give_the_same_numbers(serial):
    parallel = shipems.sweep(make, GRID, workers=2, measure=lambda r: {"end": os.getpid()})
    pd.testing.assert_frame_equal(
        parallel.drop(columns="end"), serial.drop(columns="end"), check_exact=True
    )
    assert os.getpid() not in set(parallel.end)


def test_a_dask_cluster_gives_the_same_numbers(serial):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        table = shipems.sweep(make, GRID, client=client, measure=lambda r: {"end": os.getpid()})
        assert set(table.end) <= set(client.run(os.getpid).values())
    pd.testing.assert_frame_equal(
        table.drop(columns="end"), serial.drop(columns="end"), check_exact=True
    )


def test_failed_runs_do_not_lose_the_others():
    def point(kind):
        if kind == "dies":
            return {"case": teaching(), "extend": lambda _: os._exit(1)}
        return teaching(horizon=0 if kind == "bad case" else 1, safe_stop=kind == "good")

    table = shipems.sweep(point, {"kind": ["dies", "good", "bad case", "infeasible"]}, workers=2)
    assert table.operability.notna().tolist() == [False, True, False, False]
    for error, word in zip(table.error, ["died", "", "horizon = 0", "No feasible"], strict=True):
        assert word in error


def test_it_resumes_and_reruns_only_what_changed(tmp_path, monkeypatch, serial):
    done = []

    def counted(**arguments):
        done.append(arguments["case"])
        if len(done) == 3:
            raise KeyboardInterrupt
        return shipems.run(**arguments)

    def sweep(offset=0, **options):
        def measure(result):
            return {"end": result.soc.Battery.iloc[-1] + offset}

        return shipems.sweep(make, GRID, workers=1, store=tmp_path, measure=measure, **options)

    counted.__signature__ = sweeps.inspect.signature(shipems.run)
    monkeypatch.setattr(sweeps, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        sweep()
    pd.testing.assert_frame_equal(sweep(), serial, check_exact=True)
    assert len(done) == 5
    sweep(method="rule")
    sweep(offset=1)
    assert len(done) == 13


def test_a_mistyped_option_is_an_error():
    with pytest.raises(shipems.CaseError, match="Did you mean 'method'"):
        shipems.sweep(make, GRID, metod="fho")
