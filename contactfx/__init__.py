"""Quasistatic viscoelastic frictional contact on FEniCSx, solved by nonsmooth minimisation."""

import contextlib
import importlib
from typing import TYPE_CHECKING, Any

from contactfx import stack
from contactfx.errors import ContactError, ContactWarning, ConvergenceError, InputError, OutputError

# DOLFINx only imports after mpi4py, and an error on one rank must end all from the first line on.
# If MPI is missing, the first use of a name below says how to install it.
with contextlib.suppress(ImportError, RuntimeError):
    importlib.import_module("contactfx.parallel").abort_on_uncaught_errors()

if TYPE_CHECKING:
    from contactfx.discretisation.functional import contact_functional
    from contactfx.discretisation.kinematics import norm
    from contactfx.meshes.read import read_mesh
    from contactfx.minimisers.interface import ReducedProblem
    from contactfx.minimisers.newton import Newton
    from contactfx.minimisers.powell import Powell
    from contactfx.model.conditions import BodyForce, Pressure, Support, Traction
    from contactfx.model.contact import Compliance, Contact, Friction, Rigid, Superpotential
    from contactfx.model.material import Anisotropic, Isotropic, KelvinVoigt, Nonlinear
    from contactfx.model.mesh import Mesh
    from contactfx.model.obstacles import Plane, Shape, Sphere
    from contactfx.model.problem import Problem
    from contactfx.model.shapes import box, rectangle
    from contactfx.model.table import Table
    from contactfx.model.values import At, clip, where
    from contactfx.output.frame import Frame
    from contactfx.runs.comparison import Comparison, compare
    from contactfx.runs.diagnosis import Report, check
    from contactfx.runs.refinement import Study, converge
    from contactfx.runs.result import Result
    from contactfx.runs.saved import Saved, load
    from contactfx.runs.simulate import simulate
    from contactfx.runs.solve import solve
    from contactfx.stepping.state import Balance, ContactState, State

__version__ = "0.1.0"

__all__ = [
    "Anisotropic",
    "At",
    "Balance",
    "BodyForce",
    "Comparison",
    "Compliance",
    "Contact",
    "ContactError",
    "ContactState",
    "ContactWarning",
    "ConvergenceError",
    "Frame",
    "Friction",
    "InputError",
    "Isotropic",
    "KelvinVoigt",
    "Mesh",
    "Newton",
    "Nonlinear",
    "OutputError",
    "Plane",
    "Powell",
    "Pressure",
    "Problem",
    "ReducedProblem",
    "Report",
    "Result",
    "Rigid",
    "Saved",
    "Shape",
    "Sphere",
    "State",
    "Study",
    "Superpotential",
    "Support",
    "Table",
    "Traction",
    "box",
    "check",
    "clip",
    "compare",
    "contact_functional",
    "converge",
    "load",
    "norm",
    "read_mesh",
    "rectangle",
    "simulate",
    "solve",
    "where",
]

# Loaded on first use, so that `contactfx --help` does not wait for PETSc.
_HOMES = {
    "discretisation.functional": ("contact_functional",),
    "discretisation.kinematics": ("norm",),
    "meshes.read": ("read_mesh",),
    "minimisers.newton": ("Newton",),
    "minimisers.powell": ("Powell",),
    "minimisers.interface": ("ReducedProblem",),
    "model.conditions": ("BodyForce", "Pressure", "Support", "Traction"),
    "model.contact": ("Compliance", "Contact", "Friction", "Rigid", "Superpotential"),
    "model.material": ("Anisotropic", "Isotropic", "KelvinVoigt", "Nonlinear"),
    "model.mesh": ("Mesh",),
    "model.obstacles": ("Plane", "Shape", "Sphere"),
    "model.problem": ("Problem",),
    "model.shapes": ("box", "rectangle"),
    "model.table": ("Table",),
    "model.values": ("At", "clip", "where"),
    "output.frame": ("Frame",),
    "runs.comparison": ("Comparison", "compare"),
    "runs.diagnosis": ("Report", "check"),
    "runs.refinement": ("Study", "converge"),
    "runs.result": ("Result",),
    "runs.saved": ("Saved", "load"),
    "runs.simulate": ("simulate",),
    "runs.solve": ("solve",),
    "stepping.state": ("Balance", "ContactState", "State"),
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
