"""A ball is dragged over a layer."""

import ufl

import contactfx as cfx

ball = cfx.Contact(
    "top",
    cfx.Compliance(lambda at: 500 * ufl.max_value(at.penetration, 0) ** 1.5, limit=0.05),
    cfx.Friction.weakening(static=0.4, kinetic=0.3, speed=0.5),
    obstacle=cfx.Sphere(center=(1, 6), radius=5),
    motion=(lambda at: 0.1 * at.t, cfx.Table([(0, 0), (1, -0.04)])),
)
problem = cfx.Problem(
    cfx.rectangle((2, 1), cells=(4, 1), cell="quadrilateral"),
    material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=50, poisson=0.3), relaxation_time=0.2),
    supports=[cfx.Support("bottom")],
    contacts=[ball],
    degree=2,
)
options = {"end": 1, "steps": 4, "pictures": False}
