"""The seam of the outer loop: a participant that is added as a file, a bound, the line search."""

import sys

import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st

import contactfx as cfx
from contactfx.step import participants
from contactfx.step.line_search import line_minimum
from contactfx.step.participants import bulk
from helpers.common import ROOT, rollers, stated_problem, unit_mesh
from helpers.outlines import meshed

FADING = """
import numpy as np

from contactfx.step.participant import Participant
from contactfx.step.scales import ratio


class FadingLoad(Participant):
    '''Takes off a tenth of the load for each earlier step, and more as the body sinks.'''

    @classmethod
    def of(cls, incremental):
        return cls()

    def linearise(self, guess):
        self.steps = guess.incremental.start.memory.get("fading", {}).get("steps", 0)
        return self._with(guess, 0.0)

    def mismatch(self, solved):
        self.sunk = -solved.displacement()[:, 1].min()
        return ratio(abs(self.sunk - self.assumed), 1e-9 * self.sunk)

    def update(self, solved):
        return self._with(solved, self.sunk)

    def commit(self, solved):
        return solved.remembering("fading", steps=self.steps + 1, sunk=np.array([self.sunk]))

    def _with(self, iterate, sunk):
        self.assumed, given = sunk, iterate.incremental.load.given.vector
        return iterate.with_force("fading", -(self.steps / 10 + 20 * sunk) * given)
"""
CAUTIOUS = """
import numpy as np

from contactfx.step.participant import Participant

INCREMENTS = []


class Cautious(Participant):
    @classmethod
    def of(cls, incremental):
        return cls()

    def largest_share(self, solved, share):
        increment = np.abs(solved.unknowns - solved.last.unknowns).max()
        INCREMENTS.append(increment)
        return min(share, 0.003 / increment)

    def mismatch(self, solved):
        return 0.0

    def update(self, solved):
        return solved
"""


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Puts one more module among the participants."""

    def add(text):
        (folder := tmp_path / "participants").mkdir()
        (folder / "added.py").write_text(text)
        monkeypatch.setattr(participants, "__path__", [*participants.__path__, str(folder)])
        participants.participant_types.cache_clear()

    yield add
    participants.participant_types.cache_clear()
    sys.modules.pop(f"{participants.__name__}.added", None)


def column(pressure, elasticity=None, **parts):
    material = cfx.KelvinVoigt(elasticity=elasticity or cfx.Isotropic(young=100, poisson=0))
    parts = {"supports": rollers(2), "loads": [cfx.Traction("top", (0, pressure))]} | parts
    return stated_problem(unit_mesh(2, 2, cell="quadrilateral"), material=material, **parts)


def sunk(result):
    return -result.displacement.x.array.min()


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
def test_a_new_file_is_a_participant_whose_memory_survives_a_resume(backend, add, tmp_path):
    add(FADING)
    options = {"out": tmp_path / "out", "resume": True, "pictures": False, "backend": backend}
    for steps in (2, 4):  # 100 u = 1 − (steps − 1)/10 − 20 u
        result = cfx.solve(column(-1.0), end=steps, steps=steps, **options)
        assert sunk(result) == pytest.approx((1 - (steps - 1) / 10) / 120, rel=1e-8)


def test_a_participant_that_never_settles_fails_the_step(add):
    add(FADING.replace("20 * sunk", "100 * sunk"))  # u goes to and fro between 0 and 0.01
    with pytest.raises(cfx.ConvergenceError, match="does not settle"):
        cfx.solve(column(-1.0), end=1, steps=1)


def test_a_participant_bounds_the_increment(add):
    add(CAUTIOUS)
    far = cfx.Contact("top", cfx.Rigid(), gap=1.0)
    assert sunk(cfx.solve(column(-1.0, contacts=[far]), end=1, steps=1)) == pytest.approx(0.01)
    left = sys.modules[f"{participants.__name__}.added"].INCREMENTS
    assert left == pytest.approx([0.01, 0.007, 0.004, 0.001])


def test_the_line_search_unloads_a_material_on_which_full_increments_cycle(monkeypatch):
    def saturating(strain, at):
        return strain + 0.5 * ufl.elem_op(ufl.atan, 200 * strain)

    def stress(strain):
        return strain + 0.5 * np.arctan(200 * strain)

    load = cfx.Table([(0, 0), (1, -stress(0.05)), (2, -stress(0.001))])
    problem = column(load, cfx.Nonlinear(saturating))
    result = cfx.solve(problem, end=2, steps=2)
    assert sunk(result) == pytest.approx(0.001, rel=1e-7) and not result.retried
    monkeypatch.setattr(bulk, "line_minimum", lambda slope, first, longest: longest)
    assert cfx.solve(problem, end=2, steps=2).retried


@given(st.floats(0.01, 0.9), st.floats(0.001, 0.5), st.floats(1, 1e3))
def test_the_line_search_finds_a_small_slope_past_a_kink(root, kink, steeper):
    def slope(length):
        return length - root + (steeper - 1) * max(length - kink, 0)

    length = line_minimum(slope, -root, 1.0)
    assert 0 < length <= 1 and abs(slope(length)) <= 0.1 * root


def test_two_thin_leaves_bend_together_in_few_iterations():
    case = cfx.read_case(ROOT / "tests" / "faults" / "two_leaves.toml")
    result = cfx.solve(case.problem, **case.options)
    assert result.iterations < 400 and not result.retried


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
@pytest.mark.parametrize("curvature", [-0.125, 0.5])
def test_the_turning_of_normals_settles_a_slender_post(curvature, backend):
    """On a crown and in a hollow. The reaction must be that of the normals where the foot ends."""
    ground = cfx.Shape(lambda at: at.y - curvature * (at.x - 0.48) ** 2 / 2 + max(curvature, 0) / 7)
    problem = stated_problem(
        cfx.rectangle((1, 12), cells=(4, 12), cell="quadrilateral"),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=2e5, poisson=0.3)),
        supports=[cfx.Support("top", (0, -0.07))],
        contacts=[cfx.Contact("bottom", cfx.Rigid(), obstacle=ground)],
        degree=2,
    )
    result = cfx.solve(problem, end=1, steps=1, backend=backend)
    (foot,) = result.contacts
    x = (foot.points + foot.displacement)[:, 0]
    lifts = foot.weights * foot.pressure / np.hypot(1, slopes := curvature * (x - 0.48))
    assert result.balances[-1].reaction == pytest.approx([lifts @ slopes, -lifts.sum()], rel=1e-4)
    assert not result.retried and result.iterations < 30


def test_a_loose_shim_between_two_equal_frictions_settles():
    """Hardly anything decides its place. Without springs on the slips it takes 117 iterations."""

    def plate(half, bottom, top, size, held):
        outline = [(-half, bottom), (half, bottom), (half, top), (-half, top)]
        return meshed([outline], size, held, seed=2)

    parts = {
        "base": plate(2, -1, 0, 0.5, lambda x, y: y < -0.99),
        "shim": plate(1, 0, 0.3, 0.3, lambda x, y: y > np.inf),
        "lid": plate(2, 0.3, 1.3, 0.45, lambda x, y: y > 1.29),
    }
    dragged = cfx.Support("lid.held", (lambda at: 0.6 * at.t, lambda at: -0.004 * at.t))
    laws, others = (cfx.Rigid(), cfx.Friction.coulomb(0.15)), ["base.skin", "lid.skin"]
    problem = stated_problem(
        cfx.parts(parts),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1e3, poisson=0.3)),
        supports=[dragged, cfx.Support("base.held")],
        contacts=[cfx.Contact("shim.skin", *laws, against=others, sliding="finite")],
    )
    result = cfx.solve(problem, end=1, steps=1)
    pull, press = result.balances[-1].support_forces[0]
    assert pull == pytest.approx(-0.15 * press, rel=5e-3)
    assert not result.retried and result.iterations < 80
