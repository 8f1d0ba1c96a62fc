"""The live controller, told what real meters and breakers say."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import one_load, random_plant, scaled, seeds

import shipems


def two_diesels(steps):
    diesel = {"max_mw": 6, "min_mw": 1.5, "ramp_mw_per_s": 0.5, "start_s": 5, "initial_mw": 1.5}
    diesels = [diesel | {"name": name, "sfoc_25": 280, "sfoc_100": 200} for name in "ab"]
    return one_load([3] * steps, horizon=10).variant(generators=diesels)


@pytest.mark.parametrize(("gain", "offset_mw"), [(1.00001, 0), (1.001, 0), (1.02, 0.02)])
def test_a_meter_that_reads_high_does_not_keep_a_generator_running(gain, offset_mw):
    case = two_diesels(40)
    ship, controller = shipems.Ship(case), shipems.Controller(case)
    while not ship.done:
        read = replace(ship.state, generator_mw=gain * ship.state.generator_mw + offset_mw)
        ship.apply(controller.step(read, ship.forecast(10)))
    assert ship.result().running.iloc[5:].sum(axis=1).max() == 1


def test_a_stopped_generator_may_read_a_small_offset():
    main = {"name": "main", "max_mw": 10, "ramp_mw_per_s": 10}
    standby = {"name": "standby", "max_mw": 5, "min_mw": 1, "ramp_mw_per_s": 0.01}
    standby |= {"start_s": 30, "initially_on": False}
    case = one_load([4] * 12, horizon=5).variant(generators=[main, standby])
    for running in ([1, 0], None):
        state = shipems.State(0, [], [], [4, 0.02], running=running)
        command = shipems.Controller(case).step(state, [[4]])
        assert command.generator_mw == pytest.approx([4, 0], abs=1e-6)


def test_a_breaker_may_open_under_load():
    state = shipems.State(0, [], [], [1.5, 1.5], running=[1, 0])
    command = shipems.Controller(two_diesels(20)).step(state, [[3]])
    assert command.generator_mw == pytest.approx([2, 0], abs=1e-6)


def test_the_countdown_of_a_running_generator_may_rest_at_zero():
    state = shipems.State(0, [], [], [1.5, 1.5], running=[1, 1], due_s=[0, np.nan])
    command = shipems.Controller(two_diesels(20)).step(state, [[3]])
    assert command.operability == pytest.approx([1])


def misread(state, case, rng):
    """Every meter is off by up to 3 % of its range, and now and then a contact or a timer lies."""
    count = len(case.generators)

    def noise(full_scale):
        return rng.uniform(-0.03, 0.03, len(full_scale)) * np.asarray(full_scale)

    def at_times(truth, lie):
        return np.where(rng.random(count) < 0.15, lie, truth)

    return replace(
        state,
        soc=state.soc + noise(np.ones(len(case.storage))),
        storage_mw=state.storage_mw + noise(case.storage.max_mw),
        generator_mw=state.generator_mw + noise(case.generators.max_mw),
        running=at_times(state.running, ~state.running),
        since_s=at_times(state.since_s, case.dt_s * rng.uniform(0, 3, count)),
        due_s=at_times(state.due_s, case.dt_s * rng.uniform(-0.5, 6, count)),
    )


@pytest.mark.parametrize("seed", seeds(16))
def test_any_plausible_state_gives_set_points(seed):
    rng = np.random.default_rng(seed)
    case = scaled(random_plant(seed, surprises=True), [1, 1e-3][seed % 2])
    if seed % 4 == 0:  # so that a meter can read past 0 or 100 %
        case = case.variant(storage={"soc_min": 0, "soc_max": 1} if len(case.storage) else None)
    horizon = int(rng.choice([1, 3, 6]))
    ship, controller = shipems.Ship(case), shipems.Controller(case, horizon=horizon)
    while not ship.done:
        command = controller.step(misread(ship.state, case, rng), ship.forecast(horizon))
        assert (command.generator_mw <= case.generators.max_mw * (1 + 1e-6)).all()
        ship.apply(command)
    assert set(ship.result().steps.source) == {"plan"}  # and the result has passed the audit


def test_an_infeasible_window_on_a_ship_with_no_storage_blames_the_extension():
    controller = shipems.Controller(two_diesels(20), extend=lambda w: w.require(w.running >= 1))
    with pytest.raises(shipems.InfeasibleError, match="extension") as caught:
        controller.step(shipems.State(0, [], [], [1.5, 0], running=[1, 0]), [[3]])
    assert "storage" not in str(caught.value)
