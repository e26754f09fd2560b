"""Small models with a temperature."""

import numpy as np

import contactfx as cfx

STEEL = cfx.Isotropic(young=200000.0, poisson=0.3)
RIGID = cfx.Rigid()


def solid(**values):
    return cfx.KelvinVoigt(**{"elasticity": STEEL} | values)


def temperatures(state):
    """The places of this rank's nodes, and the temperature there."""
    function = state.temperature
    return function.function_space.tabulate_dof_coordinates(), function.x.array


def block(size, cells, cell):
    dimension = 2 if cell in ("triangle", "quadrilateral") else 3
    make = cfx.rectangle if dimension == 2 else cfx.box
    across = dimension - 1
    return make((*[size[0]] * across, size[1]), cells=(*[cells[0]] * across, cells[1]), cell=cell)


def two_slabs(cell="quadrilateral", low=(3, 2), up=(2, 2), width=1.0, apart=0.0):
    """Of height 1, the part "up" on the part "low"."""
    parts = {"low": block((width, 1), low, cell), "up": block((width, 1), up, cell)}
    return cfx.parts(parts, translate={"up": np.eye(parts["low"].dimension)[-1] * (1 + apart)})


def moose(mesh, **changes):
    """Two slabs between 800 and 250, with the data of MOOSE's test of a conductance."""
    given = {
        "material": [solid(conductivity=16.2, region="low"), solid(conductivity=210, region="up")],
        "supports": [cfx.Support("low.bottom"), cfx.Support("up.top")],
        "temperatures": [cfx.Temperature(800, on="low.bottom"), cfx.Temperature(250, on="up.top")],
        "contacts": [cfx.Contact("up.bottom", RIGID, against="low.top", conductance=111.924)],
    }
    return cfx.Problem(mesh, **given | changes)


def rubbed_column(speed, cells=8, conductivity=1.0, **changes):
    """Of height 1 on an insulating belt, held and cooled at its top. Stable below a speed of 1."""
    material = cfx.KelvinVoigt(
        elasticity=cfx.Isotropic(young=2e4, poisson=0.0),
        expansion=5e-4 * conductivity,
        conductivity=conductivity,
        **changes.pop("storing", {"density": 1.0, "specific_heat": 1.0}),
    )
    sides = [cfx.Support(side, {"x": 0}) for side in ("left", "right")]
    belt = {"motion": [lambda at: speed * at.t, 0], "friction": cfx.Friction.coulomb(0.2)}
    given = {
        "material": material,
        "initial_temperature": 0.0,
        "supports": [*sides, cfx.Support("top", [0, -1e-5])],
        "temperatures": [cfx.Temperature(0.0, on="top")],
        "contacts": [cfx.Contact("bottom", RIGID, **belt)],
        "degree": 1,
        "strain": "small",
    }
    return cfx.Problem(block((1e-3, 1), (1, cells), "quadrilateral"), **given | changes)
