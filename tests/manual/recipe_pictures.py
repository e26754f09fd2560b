"""Draw the picture at the top of each recipe: `-m manual.recipe_pictures FOLDER [PAGE]...`"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import contactfx as cfx
from manual.recipe_pages import RECIPES, Recipe

DPI, HEIGHT = 100, 4.4
EXACT = {"color": "0.35", "lw": 1, "ls": "--"}


def chart(**labels):
    figure = Figure(layout="constrained")
    return figure, figure.add_subplot(**labels)


def with_units(figure, title):
    """A run's picture of the stress, with a title that says what it shows."""
    for panel in (figure, *figure.subfigs):
        panel.suptitle("")
    figure.axes[0].set_title(title)
    for axes in figure.axes:
        for get, label in ((axes.get_xlabel, axes.set_xlabel), (axes.get_ylabel, axes.set_ylabel)):
            if get():
                label(f"{get()} ({'mm' if get().endswith(('$x$', '$y$')) else 'MPa'})")
    return figure


def without_labels(figure):
    """Those of the pairs of bodies."""
    for text in (text for axes in figure.axes for text in axes.texts):
        text.set_visible("normal force" not in text.get_text())
    return figure


def in_two_rows(figure, *more):
    """Lay a figure's legend out again for a narrow panel, with more (handle, name) entries."""
    (legend,) = figure.legends
    names = (text.get_text() for text in legend.get_texts())
    entries = [*zip(legend.legend_handles, names, strict=True), *more]
    legend.remove()
    columns = (len(entries) + 1) // 2
    figure.legend(
        *zip(*entries, strict=True), loc="outside lower center", ncols=columns, frameon=False
    )
    return figure


# The nine nodes of a quadrilateral, as eight triangles.
QUARTERS = [0, 4, 8, 0, 8, 5, 4, 1, 8, 1, 6, 8, 5, 8, 2, 8, 7, 2, 8, 6, 3, 8, 3, 7]


def pressure_map(axes, contact, splitting, levels):
    triangles = contact.facets[:, splitting].reshape(-1, 3)
    x, y, _ = contact.points.T
    return axes.tricontourf(x, y, triangles, contact.pressure, levels, cmap="inferno_r")


def press_fit(page):
    history = page.saved.history
    turning = history["time"] > 0.99
    figure, axes = chart(xlabel="angle of the hub (mrad)", ylabel="torque (N m per mm)")
    axes.plot(history["time"][turning] - 1, -history["contact_bore_moment"][turning] / 1000, "o-")
    axes.axhline(2 * np.pi * page.R**2 * page.mu * page.p / 1000, **EXACT)
    axes.set(title="The hub sticks, and then slips", ylim=(0, 210))
    axes.legend(["computed", "slip torque, from Lamé's pressure"], frameon=False)
    return with_units(page.saved.figure(time=1), "The fit, before it turns"), figure


def deck(page):
    time = page.saved.history["time"]
    figure, axes = chart(xlabel="travel of the ram (mm)", ylabel="force (kN)", ylim=(0, 85))
    axes.plot(0.03 * (time[time > 0.99] - 1), page.force[time > 0.99] / 1000, "o-")
    axes.axhline(page.slip / 1000, **EXACT)
    axes.set_title("The hub sticks, and then slips")
    axes.legend(["computed", "from Lamé's pressure"], frameon=False)
    return in_two_rows(
        with_units(page.saved.figure(), "The shaft, and the hub that slips on it")
    ), figure


def seal(page):
    times = np.r_[0, list(page.peak)]
    figure, axes = chart(xlabel="t (s)", ylabel="pressure (MPa)")
    axes.plot(times, [0, *page.peak.values()], "o-", ms=4, label="peak on the sealing faces")
    axes.plot(times, 0.2 * np.maximum(times - 20, 0), label="fluid")
    axes.set_title("The contact stays ahead of the fluid")
    axes.legend(frameon=False)
    return in_two_rows(with_units(page.saved.figure(), "With 2 MPa of fluid on the left")), figure


def indentation(page):
    history, share = page.saved.history, np.linspace(0, 1, 50)
    figure, axes = chart(xlabel="depth (mm)", ylabel="force (N)", title="Force on the whole ball")
    axes.plot(0.025 * history["time"], -4 * history["contact_top_force_z"], "o", label="computed")
    axes.plot(0.025 * share, page.hertz * share**1.5, **EXACT, label="Hertz")
    axes.legend(frameon=False)
    patch, axes = chart(xlabel="x (mm)", ylabel="y (mm)", title="Under the ball", aspect=1)
    splitting = [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]
    colours = pressure_map(axes, page.contact, splitting, np.linspace(0, 3.2, 17))
    angles = np.pi / 2 * share
    axes.plot(page.a * np.cos(angles), page.a * np.sin(angles), **EXACT, label="Hertz's radius")
    axes.set(xlim=(0, 0.65), ylim=(0, 0.65))
    axes.legend(frameon=False)
    patch.colorbar(colours, shrink=0.7, label="contact pressure (MPa)")
    return patch, figure


def brake_pad(page):
    maps = Figure(layout="constrained")
    panels = maps.subplots(1, 2, sharey=True, subplot_kw={"aspect": 1, "xlabel": "x (mm)"})
    for axes, index, title in zip(panels, (0, -1), ("New", "Hot and worn in"), strict=True):
        face = page.saved.frame(index).contacts[0]
        colours = pressure_map(axes, face, QUARTERS, np.linspace(0, 2, 21))
        axes.set_title(title)
    arrow = {"arrowstyle": "->", "connectionstyle": "arc3,rad=0.14", "color": "w"}
    panels[0].annotate("", (86, 25), (86, -25), arrowprops=arrow)
    panels[0].text(93, 0, "disc", va="center", color="w")
    panels[0].set_ylabel("y (mm)")
    maps.colorbar(colours, ax=panels, shrink=0.7, label="contact pressure (MPa)")
    figure, axes = chart(xlabel="t (s)", ylabel="torque (N m)", title="Fading, and wearing in")
    axes.plot(page.saved.history["time"], page.torque)
    for torque, name in ((page.new, "cold, uniform pressure"), (page.worn, "hot, uniform wear")):
        axes.axhline(torque, **EXACT)
        axes.text(1000, torque + 1, name, ha="right")
    axes.set_ylim(125, 195)
    warming, axes = chart(xlabel="t (s)", ylabel="temperature (°C)", title="The hottest point")
    axes.plot(page.saved.history["time"], page.hottest)
    axes.axhline(page.hot, **EXACT)
    axes.set_ylim(0, 400)
    return maps, warming, figure


def roller(page):
    tractions, x = page.saved.figure("tractions"), np.linspace(-1, 1, 401)
    whole, front = (np.sqrt(np.maximum(1 - s**2, 0)) for s in (x, (x - 1) / page.s + 1))
    peak = page.mu * 2 * page.P / (np.pi * page.a)
    axes = tractions.axes[0]
    (carter,) = axes.plot(5 + page.a * x, -peak * (whole - page.s * front), **EXACT)
    in_two_rows(tractions, (carter, "Carter"))
    zone = with_units(page.saved.figure("contact_zone"), "The roller moves to the right")
    return zone, with_units(tractions, "The front sticks, and the rear slips")


def flange(page):
    history = page.saved.history
    times, bolt = np.r_[0, history["time"]], np.r_[0, history["bolt_0_force"]] / 1000
    pull = np.r_[0, history["load_z"]] / 1000
    figure, axes = chart(xlabel="t", ylabel="force (kN)", title="Tightened, and then pressurised")
    axes.plot(times, bolt, "o-", label="bolt")
    axes.plot(times, bolt - pull, "s-", ms=4, label="gasket")
    for share, label in ((page.share, "joint diagram"), (page.share - 1, None)):
        axes.plot([1, 2], [30, 30 + share * page.P / 1000], **EXACT, label=label)
    axes.legend(frameon=False)
    joint = without_labels(page.saved.figure())
    for axes, title in zip(joint.axes, ("The joint", "The bolt"), strict=False):
        axes.set_title(title)
    return joint, figure


def step_assembly(page):
    figure, axes = chart(xlabel="travel of the tongue's end (µm)", ylabel="pull (kN)")
    axes.plot(50 * (page.saved.history["time"] - 1), page.pull / 1000, "o-", label="computed")
    axes.axhline(2 * page.mu * page.F / 1000, **EXACT, label="2 μ F")
    axes.set(title="The joint sticks, and then slips", ylim=(0, 11))
    axes.legend(frameon=False, loc="lower right")
    joint = without_labels(page.saved.figure(view="front"))
    joint.suptitle("")
    joint.axes[0].set_title("The joint, as it slips")
    return joint, figure


def gears(page):
    figure, axes = chart(xlabel="angle of the pinion (degrees)", ylabel="transmission error (µm)")
    axes.plot(np.degrees(page.pinion), page.error, "o-", ms=4)
    axes.set(title="One pair of teeth, and then two", ylim=(0, 9))
    teeth = with_units(without_labels(page.saved.figure()), "After three teeth")
    teeth.axes[0].set(xlim=(12, 28), ylim=(-8, 8))
    return teeth, figure


def new_law(page):
    saved = cfx.read_results("results/film")
    film, axes = chart(xlabel="x (mm)", ylabel="coverage f", title="The film under the roller")
    for slid in (1, 5, 10, 20):
        tread = saved.frame(int(np.argmin(np.abs(page.slid - slid)))).contacts[0]
        order = np.argsort(tread.points[:, 0])
        axes.plot(tread.points[order, 0], tread.state["film"][order], label=f"{slid} mm")
    axes.set(xlim=(-1.5, 1.5), ylim=(0, 1.03))
    axes.legend(title="after", frameon=False, loc="lower left")
    figure, axes = chart(xlabel="distance slid (mm)", ylabel="friction force / load")
    axes.plot(page.slid[4::5], page.friction[4::5], "o", label="computed")
    slid = np.linspace(0, 20, 50)
    axes.plot(slid, [page.closed_form(s) for s in slid], **EXACT, label="closed form")
    axes.set(title="The friction rises as the film goes", ylim=(0, 0.4))
    axes.legend(frameon=False, loc="lower right")
    return film, figure


def parameter_study(page):
    return (page.figure,)


def save_side_by_side(figures, path):
    width = 5 if len(figures) > 1 else 6.6
    sheet = Image.new("RGB", (round(width * DPI * len(figures)), round(HEIGHT * DPI)))
    for place, figure in enumerate(figures):
        figure.set_size_inches(width, HEIGHT)
        figure.get_layout_engine().set(w_pad=0.12)
        figure.savefig(file := io.BytesIO(), format="png", dpi=DPI)
        sheet.paste(Image.open(file), (round(place * width * DPI), 0))
    sheet.save(path, optimize=True)
    if path.stat().st_size > 150_000:  # a palette bands smooth colours, so it is a last resort
        sheet.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3).save(path, optimize=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or sorted(page.stem for page in RECIPES.glob("*.md")):
        with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
            draw = globals()[name.replace("-", "_")]
            save_side_by_side(draw(Recipe(name)), folder / f"recipe_{draw.__name__}.png")
            for faces in Path().glob("results/*/faces.png"):
                Image.open(faces).convert("RGB").quantize().save(
                    folder / "faces.png", optimize=True
                )
