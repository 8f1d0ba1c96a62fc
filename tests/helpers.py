"""Cases that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shipems

ROOT = Path(__file__).parents[1]
CHECKS = ROOT / "data" / "checks"
WAYS = ("charge", "discharge")


def slow(*values):
    """Parameters of a test that `make test` leaves out."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def seeds(count, quick=(0, 1, 2, 3)):
    """Seeds of a property test. `make test` runs the quick ones, and `make test-all` all.

    Of the random ships below, seed 1 needs the longest search.
    """
    return [*quick, *slow(*(seed for seed in range(count) if seed not in quick))]


def missing(phrases, page="README.md"):
    """The phrases that a page does not have, wherever its lines break."""
    text = " ".join((ROOT / page).read_text("utf-8").split())
    return [phrase for phrase in phrases if phrase not in text]


def run(case, method="rho", **options):
    return shipems.run(case, method, progress=False, **options)


def known(name, **settings):
    return shipems.load_case(CHECKS / name, **settings)


def teaching(**changes):
    return shipems.load_case("teaching").variant(**changes)


def event(time_s, device, available, foreseen=True):
    return {"time_s": time_s, "device": device, "available": available, "foreseen": foreseen}


def battery(**changes):
    row = {"name": "b", "kind": "battery", "max_mw": 4, "ramp_mw_per_s": 1, "energy_mj": 100}
    return row | {"soc_min": 0.2, "soc_max": 0.8, "soc_initial": 0.2} | changes


def one_load(demand, generator=None, **rest):
    """A continuous 10 MW load and one generator, in steps of 1 s."""
    unit = {"name": "g", "max_mw": 10, "ramp_mw_per_s": 10} | (generator or {})
    load = {"name": "motor", "rated_mw": 10, "weight": 1}
    return shipems.Case([load], [unit], {"time_s": range(len(demand)), "motor": demand}, **rest)


def random_case(seed, surprises=False):
    """Up to 5 loads, 3 generators, 3 stores and 3 zones, for 8 steps."""
    rng = np.random.default_rng(seed)
    steps, dt_s = 8, rng.choice([0.5, 1.0, 3.0])
    zones = [f"z{n}" for n in range(rng.choice([1, 1, 2, 3]))]

    def table(prefix, count, **columns):
        names = [f"{prefix}{n}" for n in range(count)]
        drawn = {key: rng.choice(values, count) for key, values in columns.items()}
        return pd.DataFrame({"name": names, "zone": np.resize(zones, count)} | drawn)

    loads = table(
        "l", rng.integers(3, 6), rated_mw=[1, 2.5, 4, 7], weight=[0.1, 0.4, 1], steps=[0, 0, 1, 3]
    )
    generators = table(
        "g",
        rng.integers(1, 4),
        max_mw=[3, 5, 8],
        ramp_mw_per_s=[0.5, 1, 20],
        min_mw=[0, 0, 2],
        initial_mw=[np.nan, 0, 3],
    )
    storage = table(
        "s",
        rng.integers(0, 4),
        kind=["battery", "battery", "supercapacitor"],
        max_mw=[2, 4],
        ramp_mw_per_s=[0.5, 1.5, 50],
        energy_mj=[10, 40],
        soc_min=[0.1, 0.2],
        soc_max=[0.8, 0.9],
        soc_initial=[0.2, 0.5, 0.8],
    )
    lines = [
        {
            "name": f"c{n}",
            "from_zone": zones[n - 1],
            "to_zone": zones[n],
            "max_mw": rng.choice([1, 4]),
        }
        for n in range(len(zones) < 3, len(zones))
    ]
    share = rng.uniform(0.2, 1, (steps, len(loads))) * (rng.random((steps, len(loads))) > 0.15)
    times = pd.Index(dt_s * np.arange(steps), name="time_s")
    demand = pd.DataFrame((share * loads.rated_mw.to_numpy()).round(2), times, loads.name)
    devices = [*generators.name, *storage.name, *(line["name"] for line in lines)]
    events = [
        event(time_s, rng.choice(devices), rng.choice([0, 0, 0.5, 1]), not surprises)
        for time_s in rng.choice(times, rng.integers(0, 4), replace=False)
    ]
    return shipems.Case(loads, generators, demand, storage, lines, events, name=f"seed {seed}")


def crowded(seed, steps=40):
    """Two dozen loads on a set that is far too small at times, with unequal stores and a trip."""
    rng, time_s = np.random.default_rng(seed), pd.Index(range(steps), name="time_s")
    loads = pd.DataFrame(
        {
            "name": [f"l{n}" for n in range(24)],
            "rated_mw": rng.uniform(0.2, 1, 24),
            "weight": rng.choice([0, 0.1, 0.3, 1], 24, p=[0.05, 0.35, 0.3, 0.3]),
            "steps": rng.choice([0, 1, 4], 24),
        }
    )
    share = rng.uniform(0.6, 1, (steps, 24)) * (rng.random((steps, 24)) > 0.05)
    share[rng.integers(steps // 2, steps)] *= np.arange(24) < 3
    demand = pd.DataFrame(share * loads.rated_mw.to_numpy(), time_s, loads.name)
    sets = [{"name": n, "max_mw": mw, "ramp_mw_per_s": 2} for n, mw in [("g", 4), ("h", 9)]]
    stores = [battery(max_mw=1, soc_initial=0.7), battery(name="c", max_mw=0.4, energy_mj=5)]
    out = [event(rng.integers(6), "h", 0, seed % 2), event(steps - rng.integers(2, 9), "h", 1)]
    return shipems.Case(loads, sets, demand, stores, events=out, horizon=5, gap=0.01)


def scaled(case, size=1.0, weight=1.0):
    """The same ship with every MW and MJ times `size`, and every weight times `weight`."""

    def table(frame):
        sized = [c for c in frame if c.endswith(("_mw", "_mw_per_s", "_mj", "_kg"))]
        weights = {"weight": frame.weight * weight} if "weight" in frame else {}
        return frame.assign(**{column: frame[column] * size for column in sized}, **weights)

    names = ("loads", "generators", "storage", "lines", "events")
    tables = {name: table(getattr(case, name)) for name in names}
    return case.variant(**tables, demand=size * case.demand)


def slowed(case, times):
    """The same mission in steps that are this many times as long, with stores to match."""
    ramp = "ramp_mw_per_s"
    return case.variant(
        demand=case.demand.set_axis(case.demand.index * times),
        events=case.events.assign(time_s=case.events.time_s * times),
        generators=case.generators.assign(**{ramp: case.generators[ramp] / times}),
        storage=case.storage.assign(
            **{ramp: case.storage[ramp] / times}, energy_mj=case.storage.energy_mj * times
        ),
    )


def random_plant(seed, surprises=False):
    """A random case, twice as long, with losses, fuel, sets that may stop and changing weights."""
    case, rng = random_case(seed, surprises), np.random.default_rng([seed, 1])
    sets, dt_s = case.generators, case.dt_s

    def draw(values, count=None):
        return rng.choice(values, len(sets) if count is None else count)

    stoppable = np.append(True, draw([True, True, False])[1:])
    on = draw([True, False]) | ~stoppable
    sets = sets.assign(
        start_s=np.where(stoppable, dt_s * draw([0, 1, 2.5, 4]), np.nan),
        min_up_s=stoppable * dt_s * draw([0, 2, 4.5]),
        min_down_s=stoppable * dt_s * draw([0, 1, 3]),
        start_fuel_kg=stoppable * draw([0, 0.1]),
        initially_on=on,
        initial_mw=sets.initial_mw.where(on),
        sfoc_25=draw([np.nan, 400]),
        sfoc_75=draw([np.nan, 200]),
        sfoc_100=230,
    )
    lossy = {f"{way}_efficiency": draw([1, 0.9, 0.7], len(case.storage)) for way in WAYS}
    quiet = case.demand.set_axis(case.demand.index + 8 * dt_s) * draw([0, 0, 0.2, 1], (8, 1))
    change = {"time_s": 5 * dt_s, "device": "l0", "weight": 2, "foreseen": not surprises}
    back = [event(10 * dt_s, name, 1, not surprises) for name in set(case.events.device)]
    return case.variant(
        generators=sets,
        storage=case.storage.assign(**lossy),
        demand=pd.concat([case.demand, quiet]),
        events=[*case.events.to_dict("records"), change, *sorted(back, key=str)],
    )
