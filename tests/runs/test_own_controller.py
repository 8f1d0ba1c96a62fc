"""A controller of your own gets the same ship, audit, tables and plots."""

import pytest
from helpers import event, one_load, run

import shipems
from shipems import plots


class Half:
    def __init__(self, case):
        self.seen = []

    def step(self, state, forecast):
        self.seen.append(len(forecast.demand_mw))
        return shipems.SetPoints([0.5], forecast.demand_mw[0] / 2)


def test_it_is_held_to_the_ships_limits_and_named():
    case = one_load([4, 6, 8], events=[event(2, "g", 0.2)])
    result = run(case, Half)
    assert result.served_mw.motor.tolist() == pytest.approx([2, 3, 2])
    assert result.steps.followed.tolist() == [True, True, False]
    assert list(shipems.compare(run(case), result).index) == ["RHO", "Half"]
    assert plots.served(result).axes[0].lines[0].get_label() == "Half"


def test_it_is_shown_the_window_that_was_asked_for():
    mine = Half(None)
    run(one_load([4] * 4), lambda _: mine, horizon=3)
    assert mine.seen == [3, 3, 2, 1]


def test_a_sweep_takes_it():
    grid = {"method": ["rule", Half]}
    table = shipems.sweep(lambda method: {"case": one_load([4, 4]), "method": method}, grid)
    assert table.operability.tolist() == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (Half, {"solver": "scip"}, "solver has no effect on method 'Half'"),
        (Half(None), {}, "give its class"),
        (lambda case: 3, {}, "must give an object with step"),
        (type("Mute", (Half,), {"step": lambda *_: None}), {}, "At 0 s, None is no shipems.Set"),
    ],
)
def test_mistakes_are_named(method, options, message):
    with pytest.raises(shipems.CaseError, match=message):
        run(one_load([4, 4]), method, **options)


def test_switchings_count_the_moves_of_stepped_loads():
    case = one_load([12, 0, 12, 4, 12])
    assert run(case.variant(loads={"steps": 1})).summary["switchings"] == 3
    assert run(case).summary["switchings"] == 0
