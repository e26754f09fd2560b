"""Load stages: ramps, what begins and what ceases, memory across them, and resuming."""

from dataclasses import replace

import numpy as np
import pytest

import contactfx as cfx
from contactfx.contact.geometry import _deepest_nearby
from helpers.common import EXAMPLES
from helpers.joint_models import BACKENDS

SPRING = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1000.0, poisson=0.0))
SOFT = cfx.Compliance(lambda at: 100 * cfx.clip(at.penetration, 0, 1))
STATED = {"degree": 1, "strain": "small"}


def bar(dimension=2, **parts):
    """10 long with a unit section, and clamped on the left: a spring of stiffness 100."""
    make = (cfx.rectangle, cfx.box)[dimension - 2]
    mesh = make((10, 1, 1)[:dimension], cells=(5, 1, 1)[:dimension])
    parts["supports"] = [cfx.Support("left"), *parts.get("supports", ())]
    return cfx.Problem(mesh, **{"material": SPRING, **STATED} | parts)


def stages(*names, steps=2, **options):
    return [cfx.Stage(name, i + 1.0, steps=steps, **options) for i, name in enumerate(names)]


def pull(force, *names, dimension=2):
    return cfx.Force("right", [force, 0, 0][:dimension], stages=names or None)


def end_of(problem, **options):
    """The displacement of the bar's end after each step."""
    states = cfx.simulate(problem, **options)
    return [state.displacement.x.array[:: problem.mesh.dimension].max() for state in states]


def test_a_constant_ramps_in_stays_and_ramps_out():
    problem = bar(loads=[pull(10, "b", "c")])
    moved = end_of(problem, stages=stages("a", "b", "c", "d", "e"))
    assert moved == pytest.approx(np.array([0, 0, 5, 10, 10, 10, 5, 0, 0, 0]) / 100, abs=1e-12)


def test_a_formula_of_time_is_taken_as_it_is_and_fades_from_its_last_value():
    problem = bar(loads=[cfx.Traction("right", [lambda at: 4 * at.t**2, 0], stages=["a"])])
    assert end_of(problem, stages=stages("a", "b")) == pytest.approx(
        [0.01, 0.04, 0.02, 0], abs=1e-12
    )


@pytest.mark.parametrize(("dimension", "backend"), [*((2, b) for b in BACKENDS), (3, "condensed")])
def test_a_support_holds_moves_on_and_lets_go(dimension, backend):
    held = cfx.Support("right", {"x": "hold"}, stages=["hold"])
    moved = cfx.Support("right", {"x": 0.3}, stages=["move"])
    problem = bar(dimension, supports=[held, moved], loads=[pull(10, "pull", dimension=dimension)])
    plan = stages("pull", "hold", "move", "free")
    result = cfx.solve(problem, stages=plan, backend=backend)
    forces = np.array([balance.support_forces[:, 0] for balance in result.balances]).T
    assert forces[0] == pytest.approx([-5, -10, -10, -10, -20, -30, -15, 0], abs=1e-6)
    assert forces[1] == pytest.approx([0, 0, 5, 10, 5, 0, 0, 0], abs=1e-6)
    assert forces[2] == pytest.approx([0, 0, 0, 0, 15, 30, 15, 0], abs=1e-6)
    assert result.history["load_x"] == pytest.approx([5, 10, 5, 0, 0, 0, 0, 0], abs=1e-9)
    assert list(result.history["stage"]) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert result.balances[-1].energy_imbalance == pytest.approx(0, abs=1e-7)


def wall(*names, gap=-0.1, **more):
    return cfx.Contact("right", cfx.Rigid(), gap=gap, stages=names or None, **more)


def test_a_spring_that_ceases_reports_its_fading_force():
    problem = bar(loads=[pull(10)], springs=[cfx.Spring("right", {"x": 100}, stages=["a"])])
    history = cfx.solve(problem, stages=stages("a", "b")).history
    assert history["spring_right_force_x"] == pytest.approx([-2.5, -5, -2.5, 0])
    assert list(history["stage"]) == [1, 1, 2, 2]


def test_an_interference_ramps_in_and_its_force_ramps_out():
    result = cfx.solve(bar(contacts=[wall("b")]), stages=stages("a", "b", "c"))
    assert result.history["contact_right_force_x"] == pytest.approx(
        [0, 0, -5, -10, -5, 0], abs=1e-8
    )
    assert result.history["reaction_x"] == pytest.approx([0, 0, 5, 10, 5, 0], abs=1e-8)
    assert not result.warnings


@pytest.mark.full_size
def test_a_lip_with_friction_settles_while_its_drawn_overlap_ramps_in():
    case = cfx.read_case(EXAMPLES / "lip_seal.toml")
    found = cfx.Contact(normal=cfx.Rigid(), friction=cfx.Friction.coulomb(0.2))
    problem = replace(case.problem, contacts=[found], loads=[])
    assert cfx.solve(problem, stages=[cfx.Stage("fit", 1)]).steps < 60


def test_any_point_near_a_tip_has_the_tip_s_overlap_to_remove():
    places = np.column_stack([[0, 1, 2, 2, 3, 4, 9], np.zeros(7)])  # the tip has two points
    assert list(_deepest_nearby(np.array([0, 0, 0, 0.1, 0, 0, 0]), places, 2)) == [
        *(0, 0.1, 0.1, 0.1, 0.1, 0, 0)
    ]


def test_a_constant_motion_of_an_obstacle_ramps_and_stays():
    contact = wall(
        "b", "c", gap=0, obstacle=cfx.Plane(point=[10, 0], normal=[-1, 0]), motion=[-0.2, 0]
    )
    result = cfx.solve(bar(contacts=[contact]), stages=stages("a", "b", "c"))
    assert result.history["reaction_x"] == pytest.approx([0, 0, 10, 20, 20, 20], abs=1e-8)


def two_bars(**parts):
    bars = {name: cfx.rectangle((10, 1), cells=(4, n)) for name, n in (("a", 2), ("b", 3))}
    parts["supports"] = [cfx.Support("a.left"), cfx.Support("b.right"), *parts.get("supports", ())]
    return cfx.Problem(
        cfx.parts(bars, translate={"b": [10, 0]}), material=SPRING, **STATED, **parts
    )


def test_a_tie_bonds_the_sides_where_they_are_and_lets_go():
    problem = two_bars(
        loads=[cfx.Force("a.right", [-10, 0], stages=["part"])],
        ties=[cfx.Tie("a.right", "b.left", stages=["glue"])],
    )
    result = cfx.solve(problem, stages=stages("part", "glue", "cut"))
    assert result.history["support_b_right_force_x"] == pytest.approx(
        [0, 0, -2.5, -5, -2.5, 0], abs=1e-7
    )


@pytest.mark.parametrize("sides", [{"on": "a.right", "against": "b.left"}, {}])
def test_a_contact_that_does_not_act_lets_the_bodies_overlap(sides):
    pushed = cfx.Force("a.right", [10, 0])
    contact = cfx.Contact(normal=cfx.Rigid(), stages=["meet"], **sides)
    result = cfx.solve(two_bars(loads=[pushed], contacts=[contact]), stages=stages("pass", "meet"))
    assert result.history["support_b_right_force_x"] == pytest.approx([0, 0, -2.5, -5], abs=1e-7)


def rubbed(material):
    """With friction, wear and a relaxing material. Every value is a formula of time."""
    top = cfx.Support("top", [lambda at: 0.05 * at.t * (1.5 - at.t), lambda at: -0.01 * at.t])
    law = cfx.Friction.coulomb(0.3)
    contact = cfx.Contact("bottom", cfx.Rigid(), law, wear=cfx.Wear(coefficient=1e-3))
    mesh = cfx.rectangle((2, 1), cells=(4, 2))
    return cfx.Problem(mesh, material=material, supports=[top], contacts=[contact], degree=1)


ELASTIC = cfx.Isotropic(young=1000.0, poisson=0.3)
SERIES = cfx.Prony(terms=[cfx.PronyTerm(time=0.5, shear=0.5)], moduli="instantaneous")
MATERIALS = {
    "viscous": (cfx.KelvinVoigt(elasticity=ELASTIC, retardation_time=0.2, density=30.0), "small"),
    "relaxing": (cfx.Viscoelastic(elasticity=ELASTIC, prony=SERIES, density=30.0), "finite"),
}


@pytest.mark.parametrize("inertia", [False, True])
@pytest.mark.parametrize("name", MATERIALS)
def test_one_stage_that_is_split_in_two_changes_nothing(name, inertia):
    material, strain = MATERIALS[name]
    problem, exact = (
        replace(rubbed(material), strain=strain),
        {"tolerance": np.inf, "inertia": inertia},
    )
    whole = cfx.solve(problem, end=2, steps=4, **exact)
    split = cfx.solve(problem, stages=stages("a", "b", **exact))
    assert split.displacement.x.array == pytest.approx(whole.displacement.x.array, abs=1e-9)
    assert split.contacts[0].state["wear"] == pytest.approx(
        whole.contacts[0].state["wear"], rel=1e-6
    )
    for column in ("work", "stored", "viscous", "frictional", "kinetic", "contact_x"):
        assert split.history[column] == pytest.approx(whole.history[column], rel=1e-6, abs=1e-9)


def test_a_stage_with_inertia_begins_at_rest_and_a_static_one_stops_the_motion():
    """A load that is taken away in a fifth of a period leaves the bar ringing."""
    problem = bar(material=replace(SPRING, density=1.0), loads=[pull(10, "bend")])
    plan = [
        cfx.Stage("bend", 1.0, steps=1),
        cfx.Stage("drop", 1.25, steps=20, inertia=True),
        cfx.Stage("rest", 2.0, steps=1),
    ]
    history = cfx.solve(problem, stages=plan).history
    assert history["kinetic"][1] < 1e-3 * history["kinetic"][-2]
    assert history["kinetic"][-2] > 0.1 * history["stored"][0]
    assert history["kinetic"][-1] == 0
    assert history["stored"][-1] == pytest.approx(0, abs=1e-12)
    assert history["energy_imbalance"] == pytest.approx(0, abs=1e-9)


def test_steps_choose_themselves_in_each_stage():
    """A Kelvin-Voigt bar after a ramp, in a stage that is a hundred times as long."""
    problem = bar(material=replace(SPRING, retardation_time=20.0), loads=[pull(10)])
    plan = [cfx.Stage("load", 1.0), cfx.Stage("creep", 41.0, tolerance=1e-3)]
    result = cfx.solve(problem, stages=plan, probes=[[10, 0]])
    left = 20 * (1 - np.exp(-1 / 20)) * np.exp(-2)
    assert result.summary["probes"][0]["displacement"][0] == pytest.approx(
        0.1 * (1 - left), rel=3e-3
    )


def assembly():
    """Something of every kind ceases after the first stage."""
    first = {"stages": ["a"]}
    return bar(
        material=replace(SPRING, retardation_time=0.3),
        supports=[
            cfx.Support("top", {"y": 0}, **first),
            cfx.Support("end", {"x": "hold"}, stages=["b"]),
        ],
        couplings=[cfx.Coupling("end", "right")],
        springs=[
            cfx.Spring("end", {"x": 50}, **first),
            cfx.Spring("end", {"y": 5}, stages=["b", "c"]),
        ],
        loads=[cfx.Force("end", [10, 0], **first)],
        contacts=[cfx.Contact("bottom", SOFT, cfx.Friction.coulomb(0.2), gap=-0.02, **first)],
    )


def same_history(first, second):
    assert list(first) == list(second)
    for name in first.keys() - {"iterations", "residual"}:
        assert first[name] == pytest.approx(second[name], abs=1e-7), name


@pytest.mark.parametrize("stop", [1, 2, 3, 4])
def test_a_run_resumes_at_any_step(stop, tmp_path, monkeypatch):
    from contactfx.runs.run import Run

    problem, options = assembly(), {"stages": stages("a", "b", "c"), "pictures": False}
    whole, advance = cfx.solve(problem, **options), Run.advance

    def failing(run):
        if run.steps == stop:
            raise cfx.ConvergenceError("stopped")
        advance(run)

    with monkeypatch.context() as patch, pytest.raises(cfx.ConvergenceError):
        patch.setattr(Run, "advance", failing)
        cfx.solve(problem, out=tmp_path, **options)
    same_history(cfx.solve(problem, out=tmp_path, resume=True, **options).history, whole.history)


def test_a_stage_is_added_to_a_finished_run(tmp_path):
    first = bar(
        loads=[pull(10)], supports=[cfx.Support("top", {"y": lambda at: -1e-4 * at.x * at.t})]
    )
    cfx.solve(first, stages=stages("a"), out=tmp_path, pictures=False)
    more = replace(
        first,
        loads=[pull(10, "a"), pull(3, "b")],
        supports=[
            first.supports[0],
            replace(first.supports[1], stages=["a"]),
            cfx.Support("right", "hold", stages=["b"]),
        ],
        springs=[cfx.Spring("bottom", {"y": 3}, stages=["b"])],
    )
    plan = {"stages": stages("a", "b"), "pictures": False}
    same_history(
        cfx.solve(more, out=tmp_path, resume=True, **plan).history, cfx.solve(more, **plan).history
    )
    assert len(cfx.read_results(tmp_path).times) == 4
    with pytest.raises(cfx.InputError, match=r"load\.1"):
        cfx.solve(replace(more, loads=[pull(10, "a"), pull(3)]), out=tmp_path, resume=True, **plan)


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ({"loads": [pull(1, "pul")]}, {"stages": stages("pull")}, r"load.0.stages: .*mean 'pull'"),
        ({"loads": [pull(1, "pull")]}, {"end": 1}, "the run has none"),
        ({}, {"stages": [cfx.Stage("a", 2), cfx.Stage("b", 1)]}, "stage.1.end: must be after 2"),
        ({}, {"stages": stages("a", "A")}, "names an earlier stage"),
        ({}, {"stages": stages("a"), "end": 1}, r"in place of \[time\]"),
        ({}, {"stages": stages("a"), "inertia": True}, r"in place of \[time\]"),
        ({}, {"stages": stages("a", inertia=True)}, "density"),
    ],
)
def test_bad_stages_are_refused(parts, options, message):
    with pytest.raises(cfx.InputError, match=message):
        cfx.solve(bar(**parts), **options)


def test_a_body_that_nothing_holds_in_a_later_stage_is_refused_before_solving(tmp_path):
    supports = [cfx.Support("left", {"x": 0}), cfx.Support("bottom", {"y": 0}, stages=["a"])]
    with pytest.raises(cfx.InputError, match="from moving along y in stage 'b'"):
        cfx.solve(replace(bar(), supports=supports), stages=stages("a", "b"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_check_says_what_acts_and_what_holds():
    problem = replace(
        assembly(),
        supports=[
            cfx.Support("left", stages=["a"]),
            cfx.Support("end", rotation=0, stages=["b", "c"]),
        ],
    )
    report = cfx.check(problem, stages=stages("a", "b", "c"))
    assert "released: support.0, load.0, contact.0, spring.0" in report.stages["b"]
    assert report.stages["a"][-1] == "the body is held by support.0"
    assert report.stages["c"][-1] == "the body is held by coupling.0"
    assert "Stage 'b':" in str(report)
    assert report.loads == ((10, 0),)


def test_the_report_lists_the_stages_with_their_names_as_text(tmp_path):
    plan = [
        cfx.Stage(name, end, steps=2)
        for name, end in (("a", 1), ("b", 2), ("c", 3), ("<b>$x_{", 4))
    ]
    cfx.solve(assembly(), stages=plan, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;$x_{" in page
    assert all(word in page for word in ("Couplings", "Springs", "Stages"))
    assert (tmp_path / "history.png").exists()
