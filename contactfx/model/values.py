"""Data that vary: a number, a UFL expression, or a function of `at` that returns one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import ufl
from dolfinx import fem

from contactfx.errors import InputError, naming
from contactfx.input_checks import listed, number, unknown

type Expr = Any
"""A UFL expression."""

type Numbers = Sequence[float] | np.ndarray
type Scalar = float | Expr | Callable[[At], Expr]
type Vector = Sequence[Scalar] | Expr | Callable[[At], Expr]

AXES = ("x", "y", "z")
TEMPERATURE = "temperature"

_SYMBOL_ADVICE = (
    "The function takes one argument, `at`, whose `at.t`, `at.x` and the like are UFL symbols, not "
    "numbers. In place of math, NumPy, `if`, `==`, `and`, min and max, use ufl.exp, ufl.ln and the "
    "like, where, ufl.eq, ufl.And, clip or a Table."
)


class Parameter(fem.Constant):
    """A fixed number of the model. As a Constant, another value needs no recompiling of forms."""


class Computed(fem.Function):
    """A field that the solver sets, such as the temperature, as opposed to a user's function."""


class Symbol(fem.Constant):
    """A variable such as the time. Using it as a Python number raises, rather than giving 0."""

    def __init__(self, domain: Any) -> None:
        super().__init__(domain, np.float64(0))

    def __float__(self, *_: Any) -> NoReturn:
        raise InputError(_SYMBOL_ADVICE)

    __complex__ = __bool__ = evaluate = __float__

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float):
            raise InputError(_SYMBOL_ADVICE)
        return self is other

    __hash__ = fem.Constant.__hash__


class At:
    """Where and when a value is asked for. Every attribute is a UFL expression.

    A function that stands for a value is called with one. A `Superpotential` has more attributes,
    which it lists.

    Attributes:
        position: The vector of coordinates in the undeformed body.
        x: Its first component.
        y: Its second.
        z: In 3D, its third.
        t: Time. Materials and the initial displacement do not have it.
        penetration: In contact laws, how far the boundary is inside the foundation; negative
            when apart.
        speed: In friction laws, the length of the slip velocity.
        pressure: In friction laws, the contact pressure; positive in compression.
        temperature: In materials, contact laws and `Heat`, if the body has one. Between two
            bodies it is the mean of both sides.
        gap: In a conductance, the distance to the other side; zero where they touch.
    """

    def __init__(self, domain: Any, table_variable: str = "t", /, **variables: Expr) -> None:
        position = ufl.SpatialCoordinate(domain)
        self._domain = domain
        self._table_variable = table_variable
        self._variables = dict(zip(AXES, position, strict=False)) | variables
        self.position = position

    def __getattr__(self, name: str) -> Expr:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == TEMPERATURE and name not in self._variables:
            raise InputError(
                "has no variable 'temperature'. Only materials, contact laws and [[heat]] have it, "
                "in a model with an `initial.temperature`."
            )
        if name not in self._variables:
            raise unknown("variable", name, self._variables)
        return self._variables[name]


@dataclass(frozen=True)
class Formula:
    """A function of `at` that knows the text it was parsed from."""

    text: str
    function: Callable[[At], Expr]

    def __call__(self, at: At) -> Expr:
        return self.function(at)

    def __repr__(self) -> str:
        return repr(self.text)


def parameter(value: float, at: At) -> Expr:
    """A number as a `Parameter`, whose value is not part of a form's signature."""
    return Parameter(at._domain, np.float64(value))


def is_number(value: object) -> bool:
    """Whether `value` is a plain number, and so the same everywhere and always."""
    return not callable(value)  # UFL expressions are callable too


def is_zero(value: object) -> bool:
    """Whether it is the plain number 0."""
    return is_number(value) and value == 0


def check_scalar(value: Scalar, key: str, **limits: float) -> None:
    """Refuse a plain value that is no number in range. Others are checked where evaluated."""
    if is_number(value):
        number(value, key, **limits)


def check_kind(value: object, kinds: Any, words: str, key: str) -> None:
    """Refuse a value that is of none of these classes, which `words` name for the user."""
    if not isinstance(value, kinds):
        raise InputError(f"must be {words}, not {value!r}.", key)


def _called(value: Any, at: At) -> Any:
    if not callable(value) or isinstance(value, ufl.core.expr.Expr):
        return value
    try:
        return value(at)
    except InputError:
        raise
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"raised {type(error).__name__}: {error} {_SYMBOL_ADVICE}") from error


def scalar(value: Scalar, at: At, key: str = "") -> Expr:
    """`value` as a scalar UFL expression."""
    with naming(key):
        result = _called(value, at)
        if not isinstance(result, ufl.core.expr.Expr):
            return parameter(number(result, ""), at)
        if isinstance(result, ufl.classes.Condition):
            return ufl.conditional(result, 1.0, 0.0)
        if result.ufl_shape != ():
            raise InputError(f"must be a scalar, not of shape {result.ufl_shape}.")
        return result


def components(value: Vector, at: At, key: str = "") -> list[Expr]:
    """`value` as one scalar UFL expression for each axis."""
    with naming(key):
        result = _called(value, at)
        if isinstance(result, ufl.core.expr.Expr):
            result = list(result) if len(result.ufl_shape) == 1 else [result]
        return [scalar(item, at) for item in listed(result, "", len(at.position))]


def clip(value: Expr, low: Expr, high: Expr) -> Expr:
    """`value`, limited to the range from `low` to `high`, as UFL."""
    return ufl.min_value(ufl.max_value(value, low), high)


def where(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where a condition such as `at.x < 0.5` holds, and else `otherwise`, as UFL."""
    return ufl.conditional(condition, then, otherwise)
