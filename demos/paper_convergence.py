"""The paper's convergence study, against a reference with h = k = 1/256.

The paper's printed errors do not follow from its printed data; docs/paper.md says what is known.
They stand here for comparison only. The three longest time steps are past the explicit scheme's
limit, and warn.
"""

import math

import contactfx as cfx

DIVISIONS = [2, 4, 8, 16, 32, 64]
PRINTED_IN_TIME = [3.3088, 0.66785, 0.21124, 0.052534, 0.014992, 0.0060133]
# The paper prints 2.4390 for the first of these; only 0.24390 gives the order printed beside it.
PRINTED_IN_SPACE = [0.24390, 0.14329, 0.083185, 0.047945, 0.027101, 0.014753]


def build(cells):
    normal = cfx.Compliance(lambda at: 60 * cfx.clip(at.penetration, 0, 0.1))
    friction = cfx.Friction(
        bound=lambda at: 120 * cfx.clip(at.penetration, 0, 0.1), potential=lambda at: at.speed
    )
    return cfx.Problem(
        cfx.rectangle((1, 1), cells=(cells, cells)),
        material=cfx.KelvinVoigt(
            elasticity=cfx.Isotropic(mu=4, lam=4), viscosity=cfx.Isotropic(mu=2, lam=2)
        ),
        supports=[cfx.Support("left")],
        loads=[cfx.BodyForce((-1, -0.4)), cfx.Traction(["top", "right"], (-0.2, -0.2))],
        contacts=[cfx.Contact("bottom", normal, friction)],
    )


def show(title, table, printed):
    print(f"\n{title:<14}" + "".join(f"{f'1/{n}':>12}" for n in DIVISIONS))
    rows = {"displacement": table.displacement, "velocity": table.velocity, "printed": printed}
    for name, errors in rows.items():
        orders = [math.log2(errors[i] / errors[i + 1]) for i in range(len(errors) - 1)]
        print(f"{name:<14}" + "".join(f"{error:>12.4e}" for error in errors))
        print(f"{'  order':<26}" + "".join(f"{order:>12.4f}" for order in orders))


study = cfx.converge(
    build,
    end=1,
    scheme="explicit",
    cells=DIVISIONS,
    steps=DIVISIONS,
    reference_cells=256,
    reference_steps=256,
    out="results/paper_study",
)
study.plot(
    "results/paper_study/convergence.png",
    beside_steps={"printed in the paper": PRINTED_IN_TIME},
    beside_cells={"printed in the paper": PRINTED_IN_SPACE},
)
if study.reference.problem.mesh.comm.rank == 0:
    u, v = (study.reference.summary[key] for key in ("displacement_norm", "velocity_norm"))
    print(f"Reference: |u(T)| = {u:.6f} and |v(T)| = {v:.6f}; the paper prints |v| = 0.06738.")
    show("Table 1: k", study.time_refinement, PRINTED_IN_TIME)
    show("Table 2: h", study.mesh_refinement, PRINTED_IN_SPACE)
