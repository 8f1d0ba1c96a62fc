"""Products of a parameter and the loads' operability, which cvxpy is not shown."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from helpers import crowded, run, scaled, slowed

import shipems


def memory_to_compile(loads):
    names = [f"l{n}" for n in range(loads)]
    case = shipems.Case(
        {"name": names, "rated_mw": 1, "weight": 1},
        [{"name": "g", "max_mw": loads, "ramp_mw_per_s": 1}],
        {"time_s": range(80)} | dict.fromkeys(names, 0.5),
    )
    tracemalloc.start()
    shipems.Controller(case, horizon=60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_memory_grows_with_the_loads_and_not_with_their_square():
    assert memory_to_compile(120) < 5 * memory_to_compile(30)


PRODUCTS = {
    "a constant on the right": lambda w, tariff: cp.multiply(w.demand_mw, np.arange(24.0) / 24),
    "a constant on the left": lambda w, tariff: 0.3 * w.demand_mw,
    "one number a step": lambda w, tariff: tariff,
    "two parameters": lambda w, tariff: cp.multiply(w.demand_mw, tariff),
}


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_an_extensions_product_means_what_it_does_in_plain_cvxpy(product):
    case = slowed(scaled(crowded(0, steps=12), 1e-3), 3600)
    case = case.variant(loads={"steps": 0}, gap=0, omega=(0.002, 0.002, 0.02), surplus_cost=0.01)

    def cost(window):
        tariff = window.profile(lambda time_s: 1e-4 * (1 + time_s / 36_000))[:, None]
        each = cp.multiply(product(window, tariff), window.operability)
        window.add_cost(cp.sum(each) + cp.sum(cp.multiply(tariff, each)))
        window.require(cp.sum(each, axis=1) <= 2e-3)

    result = run(case, extend=cost)
    for step in (0, 3):
        plain = shipems.formulate(case, result.state_at(step), extend=cost)
        plain.problem.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
        assert result.solves.bound.iloc[step] == pytest.approx(plain.problem.value, rel=1e-6)
