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


def test_a_window_that_is_shorter_than_a_start(capsys, caplog):
    said = said_by_check("foreseen-loss-beyond-window", capsys)
    assert "The window of 60 s is no longer than the start of 'DG', 90 s" in said
    caplog.clear()
    case = shipems.load_case(PLANT / "foreseen-loss-beyond-window")
    horizon = int(re.search(r"horizon = (\d+)", said)[1])
    assert run(case, horizon=horizon).summary["energy_not_served_mj"] < 1e-6
    run(case, "fho")
    assert "The window" not in caplog.text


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
    most_kg = float(re.search(r"'A', 'B' is not convex.* up to (\S+) kg", said)[1])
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
