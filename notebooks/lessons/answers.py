"""The answers and hints, kept out of the lessons. `mark("2.1", ...)` calls `exercise_2_1(...)`."""

import numpy as np

import shipems
from shipems import forecasts, missions
from shipems.teaching import check


def exercise_1_1(answer, ship):
    value = ship.loads.weight * ship.loads.rated_mw
    check(answer, value @ [1, 0.5, 0] / value.sum(), "Weight each share by weight × rating.")


def exercise_1_2(answer, chasing):
    check(answer, chasing.summary["energy_not_served_mj"], "It gives 3 MW in the first second.")


def exercise_1_3(answer, lumps):
    check(answer, shipems.run(lumps, "fho").operability.iloc[0], "Which loads fill all 10 MW?")


def exercise_2_1(answer):
    check(answer, 5 * (18 * 5 / 6) - (2 * 10 + 3 * 5), "Solve with and without `on_or_off`.")


def exercise_2_2(answer, ship):
    floor = ship.variant(storage={"soc_min": {"Battery": 0.5}}, omega=(0, 0, 0), surplus_cost=0)
    check(answer, shipems.run(floor, "fho").summary["f1"], "Add a constraint on battery_soc.")


def exercise_2_3(answer, ship):
    upgrades = {"bigger": {"max_mw": 11}, "faster": {"ramp_mw_per_s": 2}}

    def score(name):
        return shipems.run(ship.variant(generators=upgrades[name]), "fho").summary["f1"]

    hint = "When is this ship short: at the jumps, or all through the sprint?"
    check(answer, max(upgrades, key=score), hint)


def exercise_3_1(answer, case, command):
    trial = shipems.Ship(case)
    trial.apply(command)
    check(answer, trial.state.soc, "Positive power discharges, and the step is 1 s.")


def exercise_3_2(answer, case):
    seen = [t for t in range(12, 60) if case.demand.Radar.iloc[t : t + 15].any()]
    check(answer, seen[0], "The window made at time t covers the seconds t to t + 14.")


def exercise_3_3(sail, case):
    operability = shipems.run(case, horizon=4).summary["operability"]
    check(sail(4), operability, "Use `horizon` throughout.", 1e-6)


def exercise_4_1(answer, case):
    burst_mj = case.demand.Radar.loc[44:].sum()
    check(answer, burst_mj / case.demand.Hotel.max(), "Energy is power × time.")


def exercise_4_2(answer, case):
    price = case.loads.weight.Hotel + case.settings.omega[0]
    check(answer, 2 * price, "Charging also costs 0.0056.")


def exercise_4_3(answer, case):
    later = range(int(case.storage.max_mw.Battery))
    check(answer, sum(later), "List its power in each later second.")


def exercise_5_1(answer, case, blind):
    check(answer, (case.demand - blind.served_mw).loc[16].sum(), "It supplies 80 % of the demand.")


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


def exercise_6_3(worth, vital, everything):
    if worth(30, 1) is None:
        return check(None, None, "")
    points = [(t, mj) for t in (5, 18, 30, 45, 48, 55) for mj in (0.5, 10.5, 20.5, 44.5)]
    prices = [max(1 * (mj < vital[t]), 0.1 * (mj < everything[t])) for t, mj in points]
    hint = "Compare the stored energy with `vital[time_s]`, then with `everything[time_s]`."
    return check([worth(*point) for point in points], prices, hint)


def exercise_6_4(answer, case, backward):
    means = missions.means(case.demand, 30).reindex(case.demand.index, method="ffill")
    wanted = backward(means, ["Radar", "Propulsion"])
    check(answer, wanted[30], "By those means, is any second short of power?")


def exercise_7_1(answer, chance):
    hint = "The hotel's 10 MJ earn in every mission, and the reserve only in a sprint."
    check(answer, 0.1 * 10 + chance * 1 * 10, hint)


def exercise_7_2(answer, case):
    weight = case.loads.weight
    hint = "When does a megajoule in reserve earn as much, on average, as one in the hotel?"
    check(answer, weight["Hotel"] / weight["Drive"], hint)


def exercise_7_3(answer, chance):
    check(answer, chance * 10, "How much energy does that sprint take in its 10 s?")


def exercise_7_4(mine, practice):
    asked = []

    def watched(state, forecast):
        asked.append(mine(state, forecast))
        return asked[-1]

    def total_f1(method, **options):
        results = [shipems.run(case, method, progress=False, **options) for case in practice]
        return sum(result.summary["f1"] for result in results)

    with_mine = total_f1("rho", terminal_value=watched)
    if not any(asked):
        return check(None, None, "")
    best = total_f1("fho")
    share = (best - with_mine) / (best - total_f1("rho"))
    hint = f"It loses {share:.2f} of RHO's loss. Is its price above what the minor loads earn?"
    return check(share <= 0.7, True, hint)
