"""The cookbook's shore cable, on a ferry whose diesels take a whole window to start."""

import pandas as pd
import pytest
from helpers import run

import shipems


@pytest.mark.parametrize("method", ["rho", "rule"])
def test_the_cable_is_used_only_at_the_berth_and_costs_rho_no_load(method):
    ferry = shipems.load_case("hybrid-ferry", horizon=9)
    berthed = ferry.demand[["Propulsion", "Bow thruster"]].sum(axis=1) == 0
    cable = {"name": "Shore", "max_mw": 1, "ramp_mw_per_s": 1}
    plugged = ferry.variant(
        generators=[*ferry.generators.reset_index().to_dict("records"), cable],
        availability=pd.DataFrame({"Shore": berthed.astype(float)}),
        prices={"time_s": [0], "Shore": [100]},
        fuel_cost_per_kg=0.8,
    )
    result = run(plugged, method)
    assert result.power_mw.Shore[berthed].max() > 0.1
    assert result.power_mw.Shore[~berthed].max() == pytest.approx(0, abs=1e-9)
    if method == "rho":
        assert result.summary["energy_not_served_mj"] == pytest.approx(0, abs=1e-6)
