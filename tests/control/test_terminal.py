"""The hook by which a window learns what the energy left at its end is worth."""

import pickle

import numpy as np
import pytest
from helpers import battery, event, one_load, run, teaching

import shipems
from shipems.terminal import ConstantPrice, EnergyValue, Guided


def draining(**rest):
    """A load of weight 1 is 4 MW short for 20 s. Storage holds 30 usable MJ."""
    storage = [battery(ramp_mw_per_s=9, soc_initial=0.5)]
    case = one_load([10] * 20, {"max_mw": 6}, storage=storage, horizon=1)
    return case.variant(**rest)


def usable_mj_at(result, time_s):
    return (100 * (result.soc.loc[time_s] - 0.2)).tolist()


@pytest.mark.parametrize(("price", "kept_mj"), [(0.99, 0), (1.01, 12)])
def test_a_price_compares_directly_with_a_loads_weight(price, kept_mj):
    result = run(draining(), terminal_value=lambda *_: EnergyValue([12], [price]))
    assert usable_mj_at(result, 15) == pytest.approx([kept_mj], abs=1e-3)
    assert usable_mj_at(result, 19) == pytest.approx([max(kept_mj - 4, 0)], abs=1e-3)


def test_the_pieces_may_vary_from_step_to_step():
    def falling(state, forecast):
        pieces = 1 + round(state.time_s)
        return EnergyValue(np.linspace(1, 10, pieces), np.linspace(3, 2, pieces))

    result = run(draining(), terminal_value=falling)
    assert usable_mj_at(result, 15) == pytest.approx([10], abs=1e-3)
    assert result.summary["settings"]["terminal_value"] == "falling"


def test_only_the_marked_units_count():
    packs = [battery(name=name, ramp_mw_per_s=9, soc_initial=0.3) for name in "bc"]
    packs[1]["kind"] = "supercapacitor"
    value = EnergyValue([8], [2], units=[True, False])
    result = run(draining(storage=packs), terminal_value=lambda *_: value)
    assert usable_mj_at(result, 15) == pytest.approx([8, 0], abs=1e-3)


def test_no_value_or_less_than_f4_gives_is_rho():
    rho = run(teaching())
    for terminal_value in (lambda *_: None, ConstantPrice(0.001)):
        assert run(teaching(), terminal_value=terminal_value).power_mw.equals(rho.power_mw)


def test_it_sees_the_window_once_a_step_until_that_reaches_the_end():
    seen = []
    case = draining(horizon=2, events=[event(3, "g", 0.5)])
    run(case, terminal_value=lambda *given: seen.append(given))
    assert [state.time_s for state, _ in seen] == list(range(18))
    assert seen[2][1].available.tolist() == [[1, 1], [0.5, 1]]
    assert seen[2][1].demand_mw.tolist() == [[10], [10]]


@pytest.mark.parametrize("make", [Guided, lambda case: ConstantPrice(0.3)])
def test_nothing_leaks_from_one_run_into_the_next(make):
    case = teaching(dt_s=3, horizon=5)
    value = make(case)
    before = pickle.dumps(value)
    first = run(case, terminal_value=value)
    other = case.variant(demand=0.8 * case.demand, events=[event(9, "Generator", 0.5, False)])
    run(other, terminal_value=value)
    assert pickle.dumps(value) == before
    for again in (value, pickle.loads(before)):
        assert run(case, terminal_value=again).power_mw.equals(first.power_mw)


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        (([1, 2], [1, 2]), "must be concave, but its price rises from 1 to 2 at 1 MJ"),
        (([2, 1], [2, 1]), "where each piece ends"),
        (([1], [np.nan]), r"prices\[0\] is nan"),
        (([1], [-1]), r"prices\[0\] is -1"),
        (([1, 2], [1]), "energy_mj has shape"),
        ((range(41), [1] * 41), "1 to 40 pieces, not 41"),
    ],
)
def test_a_value_checks_itself(pieces, message):
    with pytest.raises(shipems.CaseError, match=message):
        EnergyValue(*pieces)


@pytest.mark.parametrize(
    ("method", "terminal_value", "message"),
    [
        ("rho", 0.2, "must be a function"),
        ("rho", ConstantPrice, "must be a function"),
        ("rho", lambda *_: 0.2, "must return an EnergyValue or None"),
        ("rho", lambda *_: EnergyValue([1], [1], [1, 0]), "the ship has 1 storage units"),
        ("fho", ConstantPrice(1), "terminal_value has no effect"),
    ],
)
def test_a_wrong_terminal_value_is_refused(method, terminal_value, message):
    with pytest.raises(shipems.CaseError, match=message):
        run(draining(), method, terminal_value=terminal_value)


def test_the_ship_reports_each_steps_f1():
    case = teaching(events=[{"time_s": 30, "device": "Hotel", "weight": 2, "foreseen": False}])
    ship, controller = shipems.Ship(case), shipems.Controller(case)
    earned = [ship.apply(controller.step(ship.state, ship.forecast(15))) for _ in range(60)]
    assert earned[0] == pytest.approx(3 * 6 + 1 * 10 + 0.1 * 3)
    assert sum(earned) == pytest.approx(ship.result().summary["f1"])
