"""The time schemes, and the problems that each can solve."""

from contactfx.errors import InputError
from contactfx.fem.time_step import TimeStep
from contactfx.input_checks import one_of
from contactfx.materials.registry import material_type_of
from contactfx.model.contact_conditions import penetration_limit
from contactfx.model.material import KelvinVoigt, is_nonlinear
from contactfx.model.problem import Problem, materials_of
from contactfx.reduction.choice import BackendChoice
from contactfx.step.discretisation import Discretisation
from contactfx.time.momentum import Momentum, NoMomentum


class Scheme:
    """A one-step scheme.

    Attributes:
        name: Its value of `scheme`.
        explicit: Whether it takes the laws at the start of a step. It then has a step limit, and
            cannot solve a floating body.
        quasistatic: Whether it has no mass term.
        theta: The share of a step at which it takes the laws.
    """

    name, explicit, quasistatic = "implicit", False, True
    theta: float

    def step(self, time: float, dt: float) -> TimeStep:
        """The coefficients of a step of length dt that ends at this time."""
        return TimeStep(time, dt, self.theta, averaged=not self.quasistatic)

    def momentum(self, model: Discretisation, backend: BackendChoice) -> NoMomentum:
        """Its mass term and its history, in one run."""
        return NoMomentum()

    def check(self, problem: Problem) -> None:
        """Raise InputError if the problem's description shows that it cannot be solved."""
        if problem.initial_velocity is not None:
            raise InputError(
                "has no effect without inertia. Set inertia to true, in [time], in the first stage "
                "or as an argument of the run, or leave the velocity out.",
                "initial.velocity",
            )


class BackwardEuler(Scheme):
    """K = A + dt·B, with the laws at the end of the step. It is stable at any dt."""

    theta = 1.0


class Trapezoidal(Scheme):
    """The implicit scheme with inertia: K = 2M/dt + A + dt·B/2, with the laws at the step's end.

    The body conserves energy, and a contact can only take some (Kane, Repetto, Ortiz and Marsden
    1999). `damped_layer.py` keeps the contact force from ringing.
    """

    quasistatic = False
    theta = 1.0

    def momentum(self, model: Discretisation, backend: BackendChoice) -> NoMomentum:
        return Momentum(model, backend)

    def check(self, problem: Problem) -> None:
        for index, material in enumerate(materials_of(problem)):
            if is_nonlinear(material):
                raise InputError(
                    "a nonlinear elasticity need have no energy to conserve, and so takes no "
                    "inertia. Use a hyperelastic material.",
                    "time.inertia",
                )
            if material.density is None:
                raise InputError(
                    "is missing, and inertia needs it. Give the mass per volume in the model's "
                    "units: for steel, 7850 with m and N, or 7.85e-9 with mm and N.",
                    f"material.{index}.density",
                )


class ForwardEuler(Scheme):
    """The paper's scheme: K = A, with the elasticity and the normal law at the step's start."""

    name, explicit = "explicit", True
    theta = 0.0

    def check(self, problem: Problem) -> None:
        if reason := self.hindrance(problem):
            raise InputError(f"{reason}. Use the implicit scheme.", "time.scheme")
        super().check(problem)

    def hindrance(self, problem: Problem) -> str | None:
        """Why it cannot solve a problem, as far as the description shows."""
        if problem.strain == "finite":
            return "the explicit scheme takes only small strains"
        for material in materials_of(problem):
            if (
                not isinstance(material, KelvinVoigt)
                or material_type_of(material) is not KelvinVoigt
            ):
                return "the explicit scheme takes only Kelvin-Voigt materials"
            if material.viscosity is None and material.retardation_time is None:
                return "the explicit scheme needs a viscosity everywhere"
        if any(penetration_limit(contact) is not None for contact in problem.contacts):
            return "the explicit scheme cannot enforce a rigid foundation"
        return "the explicit scheme cannot take a bolt" if problem.bolts else None


_SCHEMES: dict[str, Scheme] = {
    BackwardEuler.name: BackwardEuler(),
    ForwardEuler.name: ForwardEuler(),
}


def is_explicit(name: str) -> bool:
    """Whether a user has named the paper's scheme."""
    return _SCHEMES[one_of(name, tuple(_SCHEMES), "time.scheme")].explicit


def scheme_for(problem: Problem, name: str, inertia: bool) -> Scheme:
    """The scheme that a user named. Refuses one that cannot solve the problem."""
    scheme = _SCHEMES[one_of(name, tuple(_SCHEMES), "time.scheme")]
    if inertia and scheme.explicit:
        raise InputError(
            "the explicit scheme would create energy in a body with inertia. Use the implicit one.",
            "time.scheme",
        )
    scheme = Trapezoidal() if inertia else scheme
    scheme.check(problem)
    return scheme
