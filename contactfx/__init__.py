"""Quasistatic viscoelastic frictional contact on FEniCSx, solved by nonsmooth minimisation."""

import contextlib
import importlib
from typing import TYPE_CHECKING, Any

from contactfx import stack
from contactfx.errors import ContactError, ContactWarning, ConvergenceError, InputError

# DOLFINx only imports after mpi4py, and an error on one rank must end all from the first line on.
# If MPI is missing, the first use of a name below says how to install it.
with contextlib.suppress(ImportError, RuntimeError):
    importlib.import_module("contactfx.parallel").abort_on_uncaught_errors()

if TYPE_CHECKING:
    from contactfx.discretisation.forms import norm
    from contactfx.discretisation.functional import contact_functional
    from contactfx.minimisers.newton import Newton
    from contactfx.minimisers.powell import Powell
    from contactfx.model.conditions import BodyForce, Pressure, Support, Traction
    from contactfx.model.contact import Compliance, Contact, Friction
    from contactfx.model.material import Anisotropic, Isotropic, KelvinVoigt, Nonlinear
    from contactfx.model.mesh import Mesh
    from contactfx.model.problem import Problem
    from contactfx.model.shapes import box, rectangle
    from contactfx.model.values import At, clip, where
    from contactfx.runs.refinement import Study, converge
    from contactfx.runs.result import Result
    from contactfx.runs.simulate import simulate
    from contactfx.runs.solve import solve
    from contactfx.stepping.state import ContactState, State

__version__ = "0.1.0"

__all__ = [
    "Anisotropic",
    "At",
    "BodyForce",
    "Compliance",
    "Contact",
    "ContactError",
    "ContactState",
    "ContactWarning",
    "ConvergenceError",
    "Friction",
    "InputError",
    "Isotropic",
    "KelvinVoigt",
    "Mesh",
    "Newton",
    "Nonlinear",
    "Powell",
    "Pressure",
    "Problem",
    "Result",
    "State",
    "Study",
    "Support",
    "Traction",
    "box",
    "clip",
    "contact_functional",
    "converge",
    "norm",
    "rectangle",
    "simulate",
    "solve",
    "where",
]

# Loaded on first use, so that `contactfx --help` does not wait for PETSc.
_HOMES = {
    "discretisation.forms": ("norm",),
    "discretisation.functional": ("contact_functional",),
    "minimisers.newton": ("Newton",),
    "minimisers.powell": ("Powell",),
    "model.conditions": ("BodyForce", "Pressure", "Support", "Traction"),
    "model.contact": ("Compliance", "Contact", "Friction"),
    "model.material": ("Anisotropic", "Isotropic", "KelvinVoigt", "Nonlinear"),
    "model.mesh": ("Mesh",),
    "model.problem": ("Problem",),
    "model.shapes": ("box", "rectangle"),
    "model.values": ("At", "clip", "where"),
    "runs.refinement": ("Study", "converge"),
    "runs.result": ("Result",),
    "runs.simulate": ("simulate",),
    "runs.solve": ("solve",),
    "stepping.state": ("ContactState", "State"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            stack.require()
            globals()[name] = getattr(importlib.import_module(f"contactfx.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'contactfx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
