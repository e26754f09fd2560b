"""The paper's four experiments: one set of data, and three changes to it.

Each writes its results and its picture, deformed.png, to a folder of its own under results/.
"""

import ufl

import contactfx as cfx


def foundation(stiffness):
    """A response that grows with the penetration up to a depth of 0.1, and then stays."""
    return lambda at: stiffness * cfx.clip(at.penetration, 0, 0.1)


def weakening(at):
    """j_τ has a kink at rest and is not convex: its slope falls from 1 to 0.7."""
    return 0.7 * at.speed - 0.3 * ufl.exp(-at.speed)


soft = foundation(30)


def experiment(name, title, *, pressure=soft, bound=soft, force=(-2.5, -0.5)):
    friction = cfx.Friction(bound=bound, potential=weakening)
    problem = cfx.Problem(
        cfx.rectangle((1, 1), cells=(32, 32)),
        material=cfx.KelvinVoigt(
            elasticity=cfx.Isotropic(mu=4, lam=4), viscosity=cfx.Isotropic(mu=2, lam=2)
        ),
        supports=[cfx.Support("left")],
        loads=[cfx.BodyForce(force)],
        contacts=[cfx.Contact("bottom", cfx.Compliance(pressure), friction)],
    )
    corners = [(1, 0), (1, 1), (0.5, 0)]
    out = f"results/{name}"
    result = cfx.solve(
        problem, end=1, steps=32, scheme="explicit", probes=corners, out=out, pictures=False
    )
    print("Drew", result.plot(f"{out}/deformed.png", title=title))


experiment("paper_base", "Pushed down and towards the wall")

# This one warns. The paper's step of 1/32 is past the explicit scheme's limit for so stiff a
# foundation, and the contact chatters from step to step.
experiment("paper_stiff", "A stiffer foundation", pressure=foundation(200))

experiment("paper_reversed", "Pulled away from the wall", force=(2.5, -0.5))

experiment(
    "paper_greased", "The right half greased", bound=lambda at: cfx.where(at.x < 0.5, soft(at), 0)
)
