"""Frictional heat against closed forms. `pytest -s` prints the figures."""

from dataclasses import replace

import numpy as np
import pytest

import contactfx as cfx
from helpers.heat_models import RIGID, rubbed_column, solid


def test_the_flash_temperature_of_two_bars():
    """On default settings. The heat gets a quarter of a millimetre far."""
    bars = {
        name: cfx.rectangle((0.1, 2), cells=(1, cells)) for name, cells in (("low", 20), ("up", 27))
    }
    rubbing = cfx.Friction.coulomb(0.2)
    problem = cfx.Problem(
        cfx.parts(bars, translate={"up": [0, 2]}),
        material=solid(conductivity=150.0, density=2.7e-9, specific_heat=9e8),
        initial_temperature=20.0,
        supports=[
            cfx.Support("low.bottom"),
            cfx.Support(["low.left", "low.right"], {"x": 0}),
            cfx.Support(["up.left", "up.right"], {"x": lambda at: 1000 * at.t}),
        ],
        loads=[cfx.Pressure("up.top", 10.0)],
        contacts=[
            cfx.Contact(
                "up.bottom", RIGID, rubbing, against="low.top", sliding="small", conductance=1e9
            )
        ],
    )
    with pytest.warns(cfx.ContactWarning, match="slid"):  # the bars stand for endless plates
        result = cfx.solve(problem, end=1e-3, probes=[(0.05, 2)])
    print(rise := result.summary["probes"][0]["temperature"] - 20)
    assert rise == pytest.approx(2000 * (1e-3 / (np.pi * 150 * 2.43)) ** 0.5, rel=0.01)


@pytest.mark.parametrize(("speed", "rate"), [(0.5, -1.2155), (1.5, 1.1866), (2, 2.3495)])
def test_a_column_on_a_belt_has_barber_s_rates_of_growth(speed, rate):
    problem = replace(rubbed_column(speed, 4), degree=2)
    history = cfx.solve(problem, end=1.5, steps=150).history
    first, second, third = history["contact_bottom_force_y"][[89, 119, 149]]
    print(found := np.log((third - second) / (second - first)) / 0.3)
    assert found == pytest.approx(rate, rel=0.02)
