"""Availability, prices, a final SoC and `since_s` in results: the audit, the scores, the output."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, battery, event, one_load, run

import shipems
from shipems import plots
from shipems.cli import main


def harbour(**changes):
    """Three hours at 1 MW. Shore power costs 100 and then 200, and is gone in the third hour.

    The rule takes 1 MW from the shore and then from the diesel, which burns 200 kg in its hour.
    """
    generators = [
        {"name": "Shore", "max_mw": 2, "ramp_mw_per_s": None},
        {"name": "Diesel", "max_mw": 1, "ramp_mw_per_s": None, "sfoc_100": 200},
    ]
    case = shipems.Case(
        [{"name": "Hotel", "rated_mw": 1, "weight": 1}],
        generators,
        {"time_s": [0, 3600, 7200], "Hotel": 1.0},
        availability={"time_s": [0, 3600, 7200], "Shore": [1, 0.5, 0]},
        prices={"time_s": [0, 3600], "Shore": [100, 200]},
        fuel_cost_per_kg=0.5,
    )
    return case.variant(**changes)


def with_battery(**changes):
    """In the first hour the spare 2 MW can fill it at 0.5 MW, and in the second 1 MW can."""
    unit = battery(max_mw=0.5, ramp_mw_per_s=None, energy_mj=18000, soc_final=0.7) | changes
    return harbour(storage=[unit], price_weight=1e-3, soc_final_weight=0.2, omega=(0, 0, 0))


def checks_broken(result, **changes):
    return set(shipems.audit(replace(result, case=result.case.variant(**changes))).check)


def test_cost_and_unused_energy():
    summary = run(harbour(price_weight=1e-3), "rule").summary
    assert summary["cost"] == pytest.approx(100 + 200 + 0.5 * 200)
    assert summary["unused_mj_by_generator"] == pytest.approx({"Shore": 3600, "Diesel": 7200})
    assert summary["objective"] == pytest.approx(3 - 1e-3 * 400 / 3600, abs=1e-12)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"prices": None}, 100),
        ({"prices": None, "fuel_cost_per_kg": None}, None),
        ({"prices": {"time_s": [0], "Shore": [-80]}}, -60),
    ],
)
def test_cost_counts_what_the_case_prices(changes, cost):
    result = run(harbour(**changes), "rule")
    assert result.summary["cost"] == pytest.approx(cost)
    swept = shipems.sweep(lambda: result.case, [{}], workers=1, method="rule")
    for table in (shipems.compare(result), swept):
        assert ("cost" in table) == (cost is not None)
        assert cost is None or table.cost.iloc[0] == pytest.approx(cost)


def test_a_shortfall_of_soc_final_is_reported_and_paid_for():
    result = run(with_battery(), "rule")  # it stores 1800 MJ in each of two hours, to reach 40 %
    summary = result.summary
    assert summary["soc_final_shortfall_by_unit_mj"] == pytest.approx({"b": 5400})
    assert summary["soc_final_shortfall_mj"] == pytest.approx(5400)
    paid = 1e-3 * summary["cost"] + 0.2 * 5400
    assert summary["objective"] == pytest.approx(3 - paid / 3600, abs=1e-12)
    assert run(with_battery(soc_final=0.3), "rule").summary["soc_final_shortfall_mj"] == 0
    assert run(with_battery(soc_final=None), "rule").summary["soc_final_shortfall_by_unit_mj"] == {}


def test_the_audit_multiplies_availability_with_events():
    result = run(harbour(), "rule")
    assert not checks_broken(result, events=[event(0, "Shore", 0.5), event(3600, "Shore", 1)])
    assert checks_broken(result, events=[event(0, "Shore", 0.9)]) == {"generator maximum"}
    less = {"time_s": [0, 3600], "Shore": [1, 0.4]}
    assert checks_broken(result, availability=less) == {"generator maximum"}


def test_falling_availability_lets_the_power_fall_as_far():
    falling = {"time_s": [0, 1], "g": [1, 0.4]}
    result = run(one_load([10, 4], {"ramp_mw_per_s": 1}, availability=falling), "rule")
    assert result.power_mw.g.tolist() == [10, 4]
    assert checks_broken(result, availability={"time_s": [0, 1], "g": [1, 0.51]}) == {
        "generator ramp"
    }


def test_a_blank_ramp_is_no_limit():
    unit = battery(ramp_mw_per_s=None, soc_initial=0.5)
    result = run(one_load([0, 14, 0], {"ramp_mw_per_s": None}, storage=[unit]), "rule")
    assert result.power_mw.b.tolist() == [-4, 4, -4]
    assert checks_broken(result, storage={"ramp_mw_per_s": 7}) == {"storage ramp"}


def two_generators(demand, **second):
    generators = [{"name": name, "max_mw": 5, "ramp_mw_per_s": 5} for name in "gh"]
    generators[1] |= second
    return one_load(demand).variant(generators=generators)


def test_since_s_counts_toward_the_least_time_on():
    result = run(two_generators([1] * 6, start_s=0, min_up_s=10, since_s=7), "rule")
    assert result.running.h.tolist() == [1, 1, 1, 0, 0, 0]
    assert result.state_at(2).since_s[1] == 9
    assert checks_broken(result, generators={"since_s": {"h": 6}}) == {"least time on"}


def test_since_s_counts_toward_the_least_time_off():
    case = two_generators([8] * 6, start_s=1, initially_on=False, min_down_s=10, since_s=8)
    result = run(case, "rule")
    assert result.running.h.tolist() == [0, 0, 0, 1, 1, 1]
    assert checks_broken(result, generators={"since_s": {"h": 7}}) == {"least time off"}


def test_a_time_within_a_hundredth_of_whole_steps_is_not_rounded_up():
    result = run(two_generators([8] * 4, start_s=2, initially_on=False), "rule")
    assert not checks_broken(result, generators={"start_s": {"h": 2.009}})
    assert checks_broken(result, generators={"start_s": {"h": 2.02}}) == {"start delay"}
    at_once = run(two_generators([8] * 4, start_s=0, initially_on=False), "rule")
    assert checks_broken(at_once, generators={"start_s": {"h": 0.005}}) == {"start delay"}


def test_the_commands_show_the_tables_and_the_figures(tmp_path, capsys):
    folder = str(with_battery().save(tmp_path / "case"))
    assert main(["check", folder]) == 0
    printed, warned = capsys.readouterr()
    assert not warned  # the battery has no terminal value, but soc_final makes it recharge
    tables = " ".join(printed.split())
    assert "availability time_s Shore 0 0 1 1 3600 0.5 2 7200 0" in tables
    assert "prices per MWh time_s Shore 0 0 100 1 3600 200" in tables
    assert main(["run", folder, "--method", "rule", "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    for words in ("Cost 500.00", "unused: Shore 1800 MJ.", "Short of soc_final: b 5400 MJ."):
        assert words in printed


def test_the_overview_shows_what_was_available():
    panel = plots.overview(run(harbour(), "rule")).axes[1]
    outline = {tuple(corner) for corner in panel.collections[0].get_paths()[0].vertices}
    assert {(0, 2), (3600, 2), (3600, 1), (7200, 1), (7200, 0)} <= outline
    assert np.array_equal(panel.lines[0].get_ydata(), [1, 1, 0, 0])


def test_format_3_still_opens(caplog):
    stored = shipems.load_result(ROOT / "tests" / "stored" / "format-3")
    assert stored.summary["format_version"] == 3
    assert stored.case.availability.Shore.tolist() == [1, 0.5, 0]
    assert stored.case.prices.Shore.tolist() == [100, 200]
    assert shipems.compare(stored).cost.iloc[0] == pytest.approx(500)
    assert shipems.audit(stored).empty
    assert not caplog.text


def test_a_given_price_weight_that_outweighs_a_load_is_warned_of(caplog):
    case = harbour(generators={"sfoc_100": None}, fuel_cost_per_kg=None)
    run(case.variant(price_weight=17), "fho")  # 200 for a MWh is 1/18 for a MJ
    assert "save money" not in caplog.text
    run(case.variant(price_weight=19), "fho")
    assert "save money" in caplog.text
