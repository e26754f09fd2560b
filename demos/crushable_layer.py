"""An aluminium beam is pressed into a honeycomb core by a pad. Units: mm, N and MPa.

The core is elastic up to its peak strength, drops to a crushing plateau, and stiffens again as it
compacts. Only the core holds the beam up.

The run warns, and rightly: with a law that drops, a load can have more than one equilibrium. The
solver follows the one that the loading reaches, and the beam snaps as cells give way.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import contactfx as cfx

core = cfx.Table([(0, 0), (0.05, 2.0), (0.05, 1.2), (0.6, 1.2), (1.0, 6.0)])
half_beam = cfx.rectangle(
    (80, 5), cells=(160, 6), boundaries={"pad": lambda x: (x[1] > 4.99) & (x[0] < 5.01)}
)
problem = cfx.Problem(
    half_beam,
    material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=70e3, poisson=0.33)),
    supports=[cfx.Support("left", {"x": 0})],
    loads=[cfx.Pressure("pad", lambda at: 14 * at.t)],
    contacts=[cfx.Contact("bottom", cfx.Compliance(core, limit=1.0))],
)
states = list(cfx.simulate(problem, end=1, steps=70))

if half_beam.comm.rank == 0:
    figure, (curve, profile) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    sinking = [state.contacts[0].penetration.max() for state in states]
    force = [2 * state.contacts[0].force[1] for state in states]
    curve.plot(sinking, force, ".-")
    curve.set(xlabel="deflection under the pad (mm)", ylabel="load on the whole beam (N/mm)")
    for step in (19, 44, 69):
        contact = states[step].contacts[0]
        profile.plot(contact.points[:, 0], contact.pressure, label=f"{force[step]:.0f} N/mm")
    profile.set(xlabel="distance from the middle (mm)", ylabel="pressure on the core (MPa)")
    profile.legend(frameon=False)
    Path("results/crushable_layer").mkdir(parents=True, exist_ok=True)
    figure.savefig("results/crushable_layer/crushing.png", dpi=150)
    crushed = states[-1].contacts[0].penetration > 0.05
    print(f"Load: {force[-1]:.6f} N/mm")
    print(f"Crushed length: {2 * states[-1].contacts[0].weights[crushed].sum():.1f} mm")
