"""The notes that `check` and `run` give before a run. Each piece of advice is followed."""

import re

import pytest
from helpers import ROOT, battery, one_load, run

import shipems
from shipems.cli import main

PLANT = ROOT / "tests" / "cases" / "plant"


def said_by_check(name, capsys):
    assert main(["check", str(PLANT / name)]) == 0
    return capsys.readouterr().err


def test_a_start_that_is_much_shorter_than_a_step(capsys, caplog):
    said = said_by_check("start-shorter-than-step", capsys)
    assert "the 30 s of 'Standby' count as 3600 s. Set dt_s = 30" in said
    caplog.clear()
    case = shipems.load_case(PLANT / "start-shorter-than-step", dt_s=30)
    assert run(case, "rule").summary["energy_not_served_mj"] == pytest.approx(18)
    assert "count as" not in caplog.text


def with_slow_generators(demand, *ratings_mw, **settings):
    """5 MW that are always on line, and generators that take 4 steps to start."""
    slow = {"min_mw": 2, "ramp_mw_per_s": 1, "start_s": 4, "initially_on": False}
    slow["sfoc_100"] = 190
    generators = [{"name": "Base", "max_mw": 5, "ramp_mw_per_s": 5, "sfoc_100": 100}]
    generators += [{"name": f"Slow {mw}", "max_mw": mw} | slow for mw in ratings_mw]
    loads = [{"name": "Motor", "rated_mw": 20, "weight": 1}]
    demand = {"time_s": range(len(demand)), "Motor": demand}
    return shipems.Case(loads, generators, demand, **settings)


def test_a_rise_in_demand_that_a_short_window_sees_too_late(caplog):
    case = with_slow_generators([4] * 12 + [10] * 4, 5, horizon=3)
    assert run(case).summary["energy_not_served_mj"] > 1
    assert "The window of 3 s is no longer than the start of 'Slow 5', 4 s" in caplog.text
    horizon = int(re.search(r"horizon = (\d+)", caplog.text)[1])
    assert horizon == 4 + 4  # the start, and then 2, 3, 4 and 5 MW
    assert run(case, horizon=horizon - 1).summary["energy_not_served_mj"] > 0.1
    caplog.clear()
    assert run(case, horizon=horizon).summary["energy_not_served_mj"] < 1e-6
    run(case.variant(horizon=2), "fho")
    assert "The window" not in caplog.text


@pytest.mark.parametrize(
    ("demand", "is_noted"),
    [
        ([3, 5], False),  # the base generator is enough
        ([6, 7], False),  # the same generators are needed before and after
        ([12, 4], False),
        ([6, 9], True),  # too much for the small one
        ([12, 14], True),  # too much for the large one
    ],
)
def test_only_a_rise_that_needs_another_slow_generator_is_noted(demand, is_noted, caplog):
    run(with_slow_generators([demand[0]] * 5 + [demand[1]], 8, 3, horizon=2))
    assert ("The window" in caplog.text) == is_noted


def test_a_foreseen_loss_beyond_the_window_is_met_and_gets_no_note(capsys):
    assert "The window" not in said_by_check("foreseen-loss-beyond-window", capsys)
    case = shipems.load_case(PLANT / "foreseen-loss-beyond-window", dt_s=10, horizon=6)
    assert run(case).summary["energy_not_served_mj"] < 1e-6


def test_a_generator_without_a_fuel_curve(capsys, caplog):
    assert "no fuel curve for 'DG2'" in said_by_check("set-without-curve", capsys)
    caplog.clear()
    case = shipems.load_case(PLANT / "set-without-curve")
    filled = case.variant(generators={"sfoc_50": 205, "sfoc_100": 190})
    assert run(filled, "fho").summary["fuel_kg"] == pytest.approx(232.5, rel=1e-3)
    run(case.variant(prices={"time_s": [0], "DG2": [90]}, fuel_cost_per_kg=1), "rule")
    assert "no fuel curve" not in caplog.text
    run(case, "rule")
    assert "no fuel curve" in caplog.text


def test_a_curve_that_is_not_convex_with_the_most_that_it_can_cost(capsys):
    said = said_by_check("sfoc-not-convex", capsys)
    most_kg = float(re.search(r"'A', 'B' is not convex.* up to (\S+) kg an hour", said)[1])
    # The hull goes straight from 52.5 kg/h at 25 % to 155.55 at 85 %. At 75 % the curve has 142.5.
    assert most_kg == pytest.approx(2 * (142.5 - 52.5 - 103.05 * 50 / 60), abs=0.001)
    burnt_kg = run(shipems.load_case(PLANT / "sfoc-not-convex"), "fho").summary["fuel_kg"]
    assert burnt_kg - 208.05 <= most_kg


def test_a_given_fuel_price_that_outweighs_a_load(capsys, caplog):
    said = said_by_check("fuel-price-unwarned", capsys)
    assert re.search("save fuel.* 'Galley'. .*leave fuel_price out", said)
    assert "Propulsion" not in said
    caplog.clear()
    case = shipems.load_case(PLANT / "fuel-price-unwarned").variant(fuel_price=None)
    assert run(case, "fho").summary["energy_not_served_mj"] < 1e-6
    assert not caplog.text


def test_a_given_fuel_price_that_outweighs_a_load_through_a_start(caplog):
    case = one_load([10], {"start_s": 0, "start_fuel_kg": 601}, dt_s=1)  # a window's f1 is 600
    run(case.variant(fuel_price=0.9), "fho")
    assert "save fuel" not in caplog.text
    run(case.variant(fuel_price=1), "fho")
    assert "save fuel" in caplog.text


def test_a_given_soc_final_weight_that_outweighs_a_load(caplog):
    case = one_load([10], storage=[battery(soc_final=0.8)], dt_s=1)
    run(case, "fho")
    assert not caplog.text
    run(case.variant(soc_final_weight=2), "fho")
    assert "shed to reach soc_final" in caplog.text


@pytest.mark.parametrize("name", ["blackout-below-min-load", "three-equal-sets-slow"])
def test_an_ordinary_plant_gets_no_note(name, capsys):
    assert not said_by_check(name, capsys)


def test_run_gives_a_note_once_and_only_for_a_method_that_it_concerns(tmp_path, capsys):
    command = ["run", str(PLANT / "sfoc-not-convex"), "--out", str(tmp_path / "out"), "--method"]
    assert main([*command, "fho"]) == 0
    assert capsys.readouterr().err.count("not convex") == 1
    assert main([*command, "rule"]) == 0
    assert "not convex" not in capsys.readouterr().err


def test_a_case_and_its_variants_give_each_note_once(caplog):
    case = shipems.load_case(PLANT / "sfoc-not-convex", dt_s=900)
    shorter = case.variant(demand=case.demand.iloc[:2])
    for each in (shorter, case, case, shorter.variant(gap=1e-3)):
        run(each, "fho")
    assert caplog.text.count("not convex") == 1

    run(case.variant(generators={"sfoc_75": 195}), "fho")  # another curve, so another figure
    assert caplog.text.count("not convex") == 2
    run(shipems.load_case(PLANT / "sfoc-not-convex"), "fho")
    assert caplog.text.count("not convex") == 3


def test_a_note_that_was_silenced_is_still_to_come(caplog):
    case = shipems.load_case(PLANT / "sfoc-not-convex")
    with caplog.at_level("ERROR", "shipems"):
        run(case, "fho")
    run(case, "fho")
    assert caplog.text.count("not convex") == 1
