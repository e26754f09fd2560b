"""From a user's arguments to all that a run needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.choices.record import Choices, reach_key
from contactfx.diagnostics.fits import refuse_exact_rotations
from contactfx.errors import ConvergenceError, InputError
from contactfx.fem.onset import Onset
from contactfx.input_checks import flag, one_of
from contactfx.materials.kelvin_voigt import KelvinVoigtModel
from contactfx.minimisers.interface import Minimiser, tolerance_of
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.powell import Powell
from contactfx.model.contact_conditions import has_superpotential
from contactfx.model.problem import Problem, check_stage_names
from contactfx.model.ramps import in_stage
from contactfx.output.inputs import kinks_in_time
from contactfx.reduction.choice import BACKENDS, BackendChoice
from contactfx.reduction.cost import Workload, affordable, cheaper
from contactfx.reduction.multigrid.probation import Probation
from contactfx.reduction.options import checked
from contactfx.runs.threads import one_blas_thread
from contactfx.step.contradictions import check_constraints
from contactfx.step.discretisation import Discretisation
from contactfx.step.meshed_bodies import Bodies
from contactfx.step.restraint import at_rest, check_restraint, is_restrained
from contactfx.time.schedule import BOTH, Schedule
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
    """A discretised problem in one stage, and all that has been decided about solving it."""

    choices: Choices
    model: Discretisation
    schedule: Schedule
    scheme: Scheme
    minimiser: Minimiser
    backend: BackendChoice
    method: Method
    every: int | None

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
        All stages are checked, and it is that of the first.
        """
        minimiser = chosen_minimiser(problem, method.minimiser)
        choices = choices or first_choices(problem, schedule, method)
        for part in schedule.onward:
            _scheme(choices.problem, part, method)
        options = checked(method.petsc_options)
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
        method = replace(method, minimiser=minimiser, backend=name, petsc_options=options)
        with one_blas_thread():
            choices, model = discretised(choices, schedule, method)
        refuse_exact_rotations(model.contacts, schedule.onward[-1].end)
        return cls._of_stage(choices, model, schedule, method, every)

    def of_stage(self, onset: Onset) -> "Setup":
        """That of a later stage. Collective."""
        schedule = self.schedule.onward[onset.period.index - self.schedule.period.index]
        inertia = not _scheme(self.choices.problem, schedule, self.method).quasistatic
        with one_blas_thread():
            model = Discretisation(self.choices.problem, inertia, onset, self.model.bodies)
        return self._of_stage(self.choices, model, schedule, self.method, self.every)

    @classmethod
    def _of_stage(
        cls,
        choices: Choices,
        model: Discretisation,
        schedule: Schedule,
        method: Method,
        every: int | None,
    ) -> "Setup":
        scheme, name = _scheme(choices.problem, schedule, method), method.backend
        if scheme.explicit and not isinstance(model.bulk, KelvinVoigtModel):
            raise InputError(
                "with a temperature, the explicit scheme takes only linear moduli that do not "
                "depend on it, and in plane stress one Poisson's ratio. Use the implicit scheme.",
                "time.scheme",
            )
        if not schedule.exact:
            schedule = schedule.with_kinks(kinks_in_time(choices.problem, model.space))
        work = _workload(model, schedule, scheme, every)
        probation = Probation(work) if name == "auto" else None
        name = cheaper(work) if name == "auto" else name
        kept = affordable(work, BACKENDS[name].condenses, _worth_keeping(model, schedule, scheme))
        refactors = not model.bulk.linear
        choice = BackendChoice(name, method.petsc_options, work.solves, refactors, kept, probation)
        assert method.minimiser is not None
        return cls(choices, model, schedule, scheme, method.minimiser, choice, method, every)


def first_choices(problem: Problem, schedule: Schedule, method: Method) -> Choices:
    """An explicit scheme in any stage implies the paper's model."""
    check_stage_names(problem, schedule.period.names)
    schemes = [(part.stage or method).scheme for part in schedule.onward]
    return Choices.first(problem, any(map(is_explicit, schemes)))


def discretised(
    choices: Choices, schedule: Schedule, method: Method
) -> tuple[Choices, Discretisation]:
    """The first stage, with the choices that the drawing already calls for.

    Sides that meet only after sliding have no pairing at t = 0, and so need finite sliding. And
    what holds a loose body may be far from it.
    """
    while True:
        try:
            models = list(stages_as_drawn(choices.problem, schedule, method))
        except InputError as error:
            if (key := error.key.replace(".against", ".sliding")) not in choices.open:
                raise
            choices = choices.changed(key, "finite", "nothing lies opposite at t = 0")
            continue
        keys = [key for key in map(reach_key, models[0].contacts.zones) if key in choices.open]
        if not keys or all(map(is_restrained, models)):
            break
        choices = choices.changed(keys[0], models[0].space.size, "nothing nearby holds a body")
    for model, part in zip(models[1:], schedule.onward[1:], strict=True):
        if model.is_floating or model.openings[1].size:
            check_restraint(model, at_rest(model), _scheme(choices.problem, part, method).explicit)
    return choices, models[0]


def stages_as_drawn(
    problem: Problem, schedule: Schedule, method: Method, bodies: Bodies | None = None
) -> Iterator[Discretisation]:
    """Each stage before any is solved. Refuses constraints that contradict each other. Collective.

    A later one begins with some displacement that meets the constraints of the one before.
    """
    bodies = bodies or Bodies(problem)
    onset = Onset(schedule.period, bodies.initial_displacement)
    for part in schedule.onward:
        inertia = not _scheme(problem, part, method).quasistatic
        model = Discretisation(problem, inertia, replace(onset, period=part.period), bodies)
        try:
            at = check_constraints(model, part.end)
        except ConvergenceError:  # a value is not finite, which the run reports when it gets there
            at = model.contacts.first
        nodeless = {"nodeless": at.rigid[model.modes.bodies :]}
        onset = Onset(part.period, model.contacts.nodes.scatter(at.nodal), None, nodeless)
        yield model


def _scheme(problem: Problem, schedule: Schedule, method: Method) -> Scheme:
    """That of a stage, or of a run that has none."""
    if (stage := schedule.stage) is None:
        return scheme_for(problem, method.scheme, flag(method.inertia, "time.inertia"))
    if flag(method.inertia, "time.inertia"):
        raise InputError(BOTH, "stage")
    try:
        inertia = flag(stage.inertia, "time.inertia")
        return scheme_for(in_stage(problem, schedule.period), stage.scheme, inertia)
    except InputError as error:
        key = error.key.replace("time.", f"stage.{schedule.period.index}.")
        raise InputError(error.message, key) from None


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
        proportional=model.bulk.proportional is not None
        and scheme.quasistatic
        and not model.split.followers,
        poisson=max((ratio for op in operators for ratio in op.poisson.values()), default=0.3),
        nodal=model.contacts.nodal is not None,
    )


def chosen_minimiser(problem: Problem, minimiser: Minimiser | None) -> Minimiser:
    """The user's minimiser, or the default one, with the problem's default tolerance."""
    if not isinstance(problem, Problem):
        raise InputError(f"must be a Problem, not {problem!r}.", "problem")
    minimiser = Newton() if minimiser is None else minimiser
    if isinstance(minimiser, Powell) and (problem.couplings or problem.equations):
        raise InputError(
            "Powell's method searches along the axes, and so stalls at a coupling or an equation. "
            "Use Newton's.",
            "solver.method",
        )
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
