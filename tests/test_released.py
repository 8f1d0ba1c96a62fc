"""A program written against release 6c97430, which uses each of its public names."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import ROOT

import shipems
from shipems import diagrams, forecasts, missions, plots, report, teaching, tuning


def test_cases_runs_and_results(tmp_path):
    small = shipems.load_case("teaching", horizon=4)
    tables = small.loads, small.generators, small.demand, small.storage, None, None
    case = shipems.Case(*tables, name="mine", omega=small.settings.omega, horizon=4)
    case = case.variant(loads={"weight": {"Hotel": 0.2}}, storage={"soc_initial": 0.8})
    case = case.variant(events=[{"time_s": 9, "device": "Generator", "available": 0.9}])
    assert shipems.load_case(case.save(tmp_path / "case")).fingerprint == case.fingerprint

    def extend(window):
        price = window.profile(lambda time_s: 1e-6 * time_s)
        window.add_cost(
            price @ window.generator_mw[:, 0] + 1e-6 * cp.sum(cp.abs(window.storage_mw))
        )
        window.require(window.served_mw <= window.demand_mw, window.soc <= 0.8)
        assert window.operability.shape == (window.steps, len(window.case.loads))
        assert window.flow_mw.shape == (window.steps, 0)

    options = {"horizon": 3, "solver": "auto", "deadline_s": 60, "progress": False}
    rho = shipems.run(case, "rho", forecast=forecasts.noisy(0.1, 1, 5), extend=extend, **options)
    others = [shipems.run(case, "fho"), shipems.run(case, "rule")]
    others.append(shipems.run(case, "replay", forecast=forecasts.persistence))
    table = shipems.compare(*others, mine=rho)
    assert list(table.index) == ["FHO", "rule", "replay", "mine"]
    assert table.delta_f1_percent.min() == 0

    loaded = shipems.load_result(rho.save(tmp_path / "out", {"note.txt": b"x"}))
    parts = [getattr(loaded, n) for n in ("operability", "power_mw", "soc", "flow_mw", "steps")]
    again = shipems.Result(loaded.case, loaded.summary, *parts, loaded.solves)
    assert shipems.audit(again).empty
    assert (again.label, again.state_at(5).time_s) == ("RHO", 5)
    assert again.served_mw.shape == (60, 3)
    assert "Hotel" in again.shed.index
    assert shipems.load_result(again.save(tmp_path / "again")).summary == rho.summary

    grid = {"horizon": [2, 3]}
    swept = shipems.sweep(case.variant, grid, workers=1, store=tmp_path / "s", method="rho")
    assert swept.operability.between(0.9, 1).all()
    for error in (shipems.CaseError, shipems.InfeasibleError, shipems.SolverError):
        assert issubclass(error, shipems.ShipemsError)
    assert issubclass(shipems.AuditError, shipems.ShipemsError)


def test_the_closed_loop_and_the_pictures(tmp_path):
    case = missions.generate("teaching", 0)
    ship, controller = shipems.Ship(case, forecasts.perfect), shipems.Controller(case, horizon=5)
    state = shipems.State(0.0, np.full(2, 0.5), np.zeros(2), np.array([8.0]))
    first = controller.step(state, shipems.Forecast(case.demand.to_numpy()[:5], None, False))
    ship.apply(shipems.SetPoints(first.operability, first.generator_mw, first.storage_mw, [], "me"))
    while not ship.done:
        ship.apply(controller.step(ship.state, ship.forecast(controller.horizon).demand_mw))
    result = ship.result("rho", note=1)
    assert (first.source, first.solve.status, len(first.plan.soc)) == ("plan", "optimal", 5)

    figure, axes = plots.panels(1, 1, 2.0)
    axes.plot([0], color=plots.METHOD_COLOURS["fho"], label="x")
    plots.legend(axes, 2)
    figures = [plots.demand(case), plots.weights(case), plots.served(result, zoom_s=(0, 9))]
    figures += [plots.operability(result, zoom=(1, 2)), plots.storage(result), diagrams.ems()]
    figures += [plots.overview(result), plots.plan(result, first.plan, 0)]
    figures.append(diagrams.ship(missions.for_study("four-zone", 0, 60, True)))
    assert all(each.axes for each in figures)
    assert "image/gif" in teaching.animate([figure], 0.1).data
    teaching.check(0.5, 0.5, "a hint", 1e-3)
    with pytest.raises(AssertionError):
        teaching.check(0.9, 0.5, "a hint")

    notes = report.Report("mine", tmp_path, seed=0)
    notes.figure(figure, "picture")
    notes.table(result.shed, "table")
    notes.claim(1, "a test", "ours", True, shaped=True)
    notes.save()
    report.say("words")
    assert {"picture.png", "table.csv", "mine.json"} <= {p.name for p in tmp_path.rglob("*")}
    assert "03_hrrl" in report.read_evidence(tmp_path / "evidence", seed=0)[1]
    assert report.measure(sum, [1, 2]).value == 3

    loss = tuning.Loss(case, "fho")
    assert len(tuning.descend(loss, (0.02,) * 3, evaluations=2)) == 2
    assert tuning.search(sum, (0.1, 1), evaluations=15, seed=0).loss.iloc[-1] < 3


def test_a_bundled_mission_takes_other_loads():
    case = shipems.load_case("teaching")
    renamed = case.variant(
        loads=case.loads.rename(str.upper).add_prefix("my ", axis=0),
        demand=case.demand.add_prefix("my "),
    )
    assert shipems.run(renamed, "rule").summary["steps"] == 60


@pytest.mark.parametrize("name", ["format-1", "format-1-derated", "format-2"])
def test_every_stored_result_opens_whole(name, caplog):
    stored = shipems.load_result(ROOT / "tests" / "stored" / name)
    assert stored.summary["format_version"] == int(name.split("-")[1])
    assert len(stored.power_mw) == len(stored.case.demand) == stored.summary["steps"]
    assert shipems.compare(stored).objective.iloc[0] == stored.summary["objective"]
    assert set(shipems.audit(stored).check) == ({"generator ramp"} if "derated" in name else set())
    assert len(stored.running.columns) == len(stored.variables.columns) * 3
    assert not caplog.text
