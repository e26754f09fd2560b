"""From a user's arguments to all that a run needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.choices.record import Choices, reach_key
from contactfx.diagnostics.fits import refuse_exact_rotations
from contactfx.errors import InputError
from contactfx.input_checks import flag, one_of
from contactfx.minimisers.interface import Minimiser, tolerance_of
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.powell import Powell
from contactfx.model.contact_conditions import has_superpotential
from contactfx.model.problem import Problem
from contactfx.output.inputs import kinks_in_time
from contactfx.reduction.choice import BACKENDS, BackendChoice
from contactfx.reduction.cost import Workload, affordable, cheaper
from contactfx.reduction.multigrid.probation import Probation
from contactfx.reduction.options import checked
from contactfx.runs.threads import one_blas_thread
from contactfx.step.discretisation import Discretisation
from contactfx.step.restraint import is_restrained
from contactfx.time.schedule import Schedule
from contactfx.time.schemes import Scheme, is_explicit, scheme_for


@dataclass(frozen=True)
class Method:
    """The arguments of `simulate` that say how to solve, as the user gave them."""

    scheme: str = "implicit"
    inertia: bool = False
    minimiser: Minimiser | None = None
    backend: str = "auto"
    petsc_options: Any = None


@dataclass(frozen=True)
class Setup:
    """A discretised problem, and all that has been decided about solving it."""

    choices: Choices
    model: Discretisation
    schedule: Schedule
    scheme: Scheme
    minimiser: Minimiser
    backend: BackendChoice

    @classmethod
    def of(
        cls,
        problem: Problem,
        schedule: Schedule,
        method: Method,
        every: int | None = None,
        choices: Choices | None = None,
    ) -> "Setup":
        """Check the arguments, and assemble. Fields are needed at `every` n-th step. Collective.

        What the problem leaves out is taken from the `choices`; by default, from the first ones.
        """
        minimiser = chosen_minimiser(problem, method.minimiser)
        choices = choices or Choices.first(problem, is_explicit(method.scheme))
        problem = choices.problem
        inertia = flag(method.inertia, "time.inertia")
        scheme, options = scheme_for(problem, method.scheme, inertia), checked(method.petsc_options)
        name = one_of(method.backend, ("auto", *BACKENDS), "solver.backend")
        if not isinstance(minimiser, Newton):
            if name != "auto" and not BACKENDS[name].condenses:
                raise InputError(
                    f'the {name} back end takes only Newton\'s method. Use "condensed".',
                    "solver.backend",
                )
            name = "condensed"
        elif name == "auto" and any(key.startswith(("ksp_", "pc_", "mg_")) for key in options):
            name = "sparse"
        PETSc.garbage_cleanup(problem.mesh.comm)  # what abandoned runs still hold
        with one_blas_thread():
            choices, model = discretised(choices, inertia)
        refuse_exact_rotations(model.contacts, schedule.end)
        if not schedule.exact:
            schedule = schedule.with_kinks(kinks_in_time(problem, model.space))
        work = _workload(model, schedule, scheme, every)
        probation = Probation(work) if name == "auto" else None
        name = cheaper(work) if name == "auto" else name
        kept = affordable(work, BACKENDS[name].condenses, _worth_keeping(model, schedule, scheme))
        choice = BackendChoice(name, options, work.solves, not model.bulk.linear, kept, probation)
        return cls(choices, model, schedule, scheme, minimiser, choice)


def discretised(choices: Choices, inertia: bool) -> tuple[Choices, Discretisation]:
    """With the choices that the drawing already calls for.

    Sides that meet only after sliding have no pairing at t = 0, and so need finite sliding. And
    what holds a loose body may be far from it.
    """
    while True:
        try:
            model = Discretisation(choices.problem, inertia)
        except InputError as error:
            if (key := error.key.replace(".against", ".sliding")) not in choices.open:
                raise
            choices = choices.changed(key, "finite", "nothing lies opposite at t = 0")
            continue
        keys = [key for key in map(reach_key, model.contacts.zones) if key in choices.open]
        if not keys or is_restrained(model.contacts, model.pieces):
            return choices, model
        choices = choices.changed(keys[0], model.space.size, "nothing nearby holds a body")


def _worth_keeping(model: Discretisation, schedule: Schedule, scheme: Scheme) -> int:
    """How many step matrices are likely to be needed again."""
    if not model.bulk.linear:
        return 1
    # With inertia, the matrix depends on whether contacts are open, slip or stick.
    return (1 if schedule.tolerance is None else 8) * (1 if scheme.quasistatic else 3)


def _workload(
    model: Discretisation, schedule: Schedule, scheme: Scheme, every: int | None
) -> Workload:
    steps, operators = len(schedule.stops), model.bulk.operators
    changes = int((~np.isclose(schedule.lengths[1:], schedule.lengths[:-1], 1e-12, 0)).sum())
    changes += 2 * (steps - len(schedule.ends)) * (schedule.tolerance is None)
    saved = -(-len(schedule.ends) // (every or steps))
    if schedule.tolerance is not None:  # a typical run, in which every step needs its fields
        saved = steps = 3 * len(schedule.stops) + int(10 / schedule.tolerance**0.5)
        changes = 2 * changes + 8
    return Workload(
        model.split,
        steps,
        saved_steps=saved,
        lengths=1 if scheme.explicit else 1 + changes if model.bulk.linear else 3 * steps,
        proportional=model.bulk.proportional is not None and scheme.quasistatic,
        poisson=max((ratio for op in operators for ratio in op.poisson.values()), default=0.3),
        nodal=model.contacts.nodal is not None,
    )


def chosen_minimiser(problem: Problem, minimiser: Minimiser | None) -> Minimiser:
    """The user's minimiser, or the default one, with the problem's default tolerance."""
    if not isinstance(problem, Problem):
        raise InputError(f"must be a Problem, not {problem!r}.", "problem")
    minimiser = Newton() if minimiser is None else minimiser
    if isinstance(minimiser, Newton | Powell) and minimiser.tolerance is None:
        general = any(map(has_superpotential, problem.contacts))
        return replace(minimiser, tolerance=1e-6 if general else tolerance_of(minimiser))
    if isinstance(minimiser, type) or not all(
        hasattr(minimiser, a) for a in ("minimise", "tolerance")
    ):
        raise InputError(
            f"must be an object like Newton(), with `minimise` and `tolerance`, not {minimiser!r}.",
            "minimiser",
        )
    return minimiser
