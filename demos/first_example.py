"""The paper's first experiment: a clamped block is pushed down and towards the wall."""

import ufl

import contactfx as cfx


def response(at):
    return 30 * cfx.clip(at.penetration, 0, 0.1)


friction = cfx.Friction(
    bound=response, potential=lambda at: 0.7 * at.speed - 0.3 * ufl.exp(-at.speed)
)
problem = cfx.Problem(
    cfx.rectangle((1, 1), cells=(32, 32)),
    material=cfx.KelvinVoigt(
        elasticity=cfx.Isotropic(mu=4, lam=4), viscosity=cfx.Isotropic(mu=2, lam=2)
    ),
    supports=[cfx.Support("left")],
    loads=[cfx.BodyForce((-2.5, -0.5))],
    contacts=[cfx.Contact("bottom", cfx.Compliance(response), friction)],
)
result = cfx.solve(problem, end=1, steps=32, scheme="explicit", out="results/first_example")
print("Force of the foundation:", result.contacts[0].force, "See results/first_example")
