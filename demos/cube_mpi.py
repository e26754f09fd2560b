"""The paper's model in 3D, drawn with pyvista. Run it on any number of ranks:

mpiexec -n 2 python demos/cube_mpi.py
"""

import ufl

import contactfx as cfx


def response(at):
    return 30 * cfx.clip(at.penetration, 0, 0.1)


friction = cfx.Friction(
    bound=response, potential=lambda at: 0.7 * at.speed - 0.3 * ufl.exp(-at.speed)
)
mesh = cfx.box((1, 1, 1), cells=(8, 8, 8))  # shared out among all ranks
problem = cfx.Problem(
    mesh,
    material=cfx.KelvinVoigt(
        elasticity=cfx.Isotropic(mu=4, lam=4), viscosity=cfx.Isotropic(mu=2, lam=0.5)
    ),
    supports=[cfx.Support("left")],
    loads=[cfx.BodyForce((1.5, 1.0, -2.0))],
    contacts=[cfx.Contact("bottom", cfx.Compliance(response), friction)],
)

# Every rank makes these calls. The fields are distributed; the summary is the same everywhere.
probes = [(1, 0, 0), (1, 1, 1), (0.5, 0.5, 0)]
result = cfx.solve(problem, end=1, steps=32, scheme="explicit", probes=probes, out="results/cube")

if mesh.comm.rank == 0:
    print(f"{result.summary['dofs']} unknowns on {mesh.comm.size} rank(s)")
    print("Force of the foundation:", result.contacts[0].force)
    print("See results/cube/deformed.png, or open results/cube/fields.pvd in ParaView")
