"""The answers and hints, kept out of the lessons. `mark("2.1", ...)` calls `exercise_2_1(...)`."""

import functools

import numpy as np

import shipems
from shipems import forecasts, missions
from shipems.teaching import check


def exercise_1_1(answer, ship):
    value = ship.loads.weight * ship.loads.rated_mw
    check(answer, value @ [1, 0.5, 0] / value.sum(), "Weight each share by weight × rating.")


def exercise_1_2(answer, chasing):
    check(answer, chasing.summary["energy_not_served_mj"], "It gives 3 MW in the first second.")


def exercise_1_3(answer, on_off):
    check(answer, shipems.run(on_off, "fho").operability.iloc[0], "Which loads fill all 10 MW?")


def exercise_2_1(answer):
    check(answer, 5 * (18 * 5 / 6) - (2 * 10 + 3 * 5), "Solve with and without `on_or_off`.")


def exercise_2_2(answer, ship):
    kept = ship.variant(storage={"soc_min": {"Battery": 0.5}}, omega=(0, 0, 0), surplus_cost=0)
    check(answer, shipems.run(kept, "fho").summary["f1"], "Add a constraint on battery_soc.")


def exercise_2_3(answer, ship):
    upgrades = {"bigger": {"max_mw": 11}, "faster": {"ramp_mw_per_s": 2}}

    def score(name):
        return shipems.run(ship.variant(generators=upgrades[name]), "fho").summary["f1"]

    hint = "When the plan sheds, is the generator ramping, or at its limit?"
    check(answer, max(upgrades, key=score), hint)


def exercise_3_1(answer, plan):
    check(answer, plan.soc.iloc[0], "Positive power discharges, and the step is 1 s.")


def exercise_3_2(solve_window, case):
    first = shipems.Ship(case).state
    burst = shipems.State(43, np.array([0.6, 0.4]), np.array([1.0, 0.0]), np.array([7.0]))
    sprint = shipems.State(25, np.array([0.7, 0.6]), np.array([-1.0, 0.0]), np.array([10.0]))
    windows = [
        (first, 15, "Compare each term with the table above. Is the tie-break there?"),
        (burst, 6, "Do the SoC and both ramp limits start from `state`?"),
        (sprint, 10, "Do the SoC and both ramp limits start from `state`?"),
    ]
    exact = case.variant(gap=1e-9)
    for state, steps, hint in windows:
        answer = solve_window(state, case.demand.loc[state.time_s :].to_numpy()[:steps])
        if answer is None:
            return check(None, None, "")
        if not isinstance(answer, tuple) or len(answer) != 2:
            return check(False, True, "Return two things: the optimum and the set-points.")
        optimum = shipems.formulate(exact, state, horizon=steps).solve().objective
        if abs(answer[0] - optimum) > 1e-3:
            found = f"At {state.time_s:g} s you get {answer[0]:.4f}, and `formulate` {optimum:.4f}."
            return check(False, True, f"{found} {hint}")
    return check(True, True, "")


def exercise_3_3(run_rho, case):
    short = case.variant(demand=case.demand.loc[41:49].set_axis(case.demand.index[:9]))
    operability = shipems.run(short, horizon=3).summary["operability"]
    hint = "Apply only the first second, and pass on the SoC and the powers. Return a fraction."
    check(run_rho(short.demand.to_numpy(), 3), operability, hint, 1e-3)


def exercise_3_4(answer, case):
    seen = [t for t in range(12, 60) if case.demand.Radar.iloc[t : t + 15].any()]
    check(answer, seen[0], "The window made at time t covers the seconds t to t + 14.")


def exercise_4_1(answer, case):
    burst_mj = case.demand.Radar.loc[44:].sum()
    check(answer, burst_mj / case.demand.Hotel.max(), "Energy is power × time.")


def exercise_4_2(answer, case):
    price = case.loads.weight.Hotel + case.settings.omega[0]
    check(answer, 2 * price, "Charging also costs 0.0056.")


def exercise_4_3(answer, case):
    later = range(int(case.storage.max_mw.Battery))
    check(answer, sum(later), "List its power in each later second.")


def exercise_5_1(answer, case, open_loop):
    check(
        answer, (case.demand - open_loop.served_mw).loc[16].sum(), "It supplies 80 % of the demand."
    )


def exercise_5_2(answer, case, results):
    same = np.isclose(results["rho"].power_mw, shipems.run(case).power_mw).all(axis=1)
    check(answer, same.argmin(), "Can a controller prepare for what it does not know?")


def exercise_5_3(stays, case):
    truth, hint = case.demand.to_numpy(), "Repeat the row `step`, `steps` times."
    check(stays(truth, 18, 5), forecasts.persistence(truth, 18, 5), hint)


def exercise_6_1(answer, case):
    vital_mw = case.demand.loc[30:, ["Radar", "Propulsion"]].sum(axis=1)
    short_mw = (vital_mw - case.generators.max_mw.sum()).clip(lower=0)
    check(answer, short_mw.sum(), "In which seconds do they ask for more than 10 MW?")


def exercise_6_2(answer, vital):
    before = vital.loc[:20]
    check(answer, before.index[before == 0][-1], "Each second back takes 5 MJ from W.")


def exercise_6_3(price, vital, everything):
    if price(30, 1) is None:
        return check(None, None, "")
    points = [(t, mj) for t in (5, 18, 30, 45, 48, 55) for mj in (0.5, 10.5, 20.5, 44.5)]
    prices = [max(1 * (mj < vital[t]), 0.1 * (mj < everything[t])) for t, mj in points]
    hint = "Compare the stored energy with `vital[time_s]`, then with `everything[time_s]`."
    return check([price(*point) for point in points], prices, hint)


def exercise_6_4(answer, case, backward):
    means = missions.means(case.demand, 30).reindex(case.demand.index, method="ffill")
    wanted = backward(means, ["Radar", "Propulsion"])
    check(answer, wanted[30], "By those means, is any second short of power?")


def exercise_7_1(answer, chance):
    hint = "The hotel's 10 MJ add to f1 in every mission, and the reserve only in a sprint."
    check(answer, 0.1 * 10 + chance * 1 * 10, hint)


def exercise_7_2(answer, case):
    weight = case.loads.weight
    hint = "When does a megajoule in reserve add as much to f1, on average, as one in the hotel?"
    check(answer, weight["Hotel"] / weight["Drive"], hint)


def exercise_7_3(answer, chance):
    check(answer, chance * 10, "How much energy does that sprint take in its 10 s?")


def _total_f1(cases, method, **options):
    results = [shipems.run(case, method, progress=False, **options) for case in cases]
    return sum(result.summary["f1"] for result in results)


@functools.cache
def _fho_and_rho_f1(*cases):
    return _total_f1(cases, "fho"), _total_f1(cases, "rho")


def exercise_7_4(mine, practice):
    asked = []

    def watched(state, forecast):
        asked.append(mine(state, forecast))
        return asked[-1]

    with_mine = _total_f1(practice, "rho", terminal_value=watched)
    if not any(asked):
        return check(None, None, "")
    fho, rho = _fho_and_rho_f1(*practice)
    share = (fho - with_mine) / (fho - rho)
    hint = f"It loses {share:.2f} of RHO's loss. Is its price above the minor loads' weights?"
    return check(share <= 0.7, True, hint)
