"""Copy the pictures that `make demos` leaves in results/ to docs/images: `make pictures`."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import contactfx as cfx

RESULTS, IMAGES = Path("results"), Path(__file__).with_name("images")
DEFORMED = [
    "cube",
    "o_ring",
    "roller",
    "steel_block",
    "shrink_fit",
    "pin_in_lug",
    "punch",
    "seal",
    "ironing",
    "door_seal",
]
ROWS = {
    **{name: [[f"{name}/deformed"]] for name in DEFORMED},
    "paper_experiments": [
        ["paper_base/deformed", "paper_stiff/deformed"],
        ["paper_reversed/deformed", "paper_greased/deformed"],
    ],
    "paper_base": [["first_example/deformed"]],
    "paper_convergence": [["paper_study/convergence"]],
    "cylinder_on_block": [["cylinder_on_block/deformed", "cylinder_on_block/contact_zone"]],
    "snap_fit": [["snap_fit/riding", "snap_fit/travel"]],
    "lip_seal": [["lip_seal/deformed", "lip_seal/contact_zone"]],
    "hardness": [["hardness/dent", "hardness/travel"]],
    "bent_strip": [["bent_strip/plastic_strain"]],
    "bolt_creep": [["bolt_creep/creep_strain", "bolt_creep/history"]],
    "roller_tractions": [["roller/tractions"]],
    "seal_pressure": [["seal/pressure"]],
    "pin_on_disc": [["pin_on_disc/states"]],
    "stick_slip": [["stick_slip/history"]],
    "bouncing_ball": [["bouncing_ball/history"]],
    "bonded_patch": [["bonded_patch/travel"]],
    "ball_creep": [["ball_creep/contact_zone"]],
    "ball_creep_fit": [["ball_creep/fit"]],
    "indentation": [["indentation/loop"]],
    "rolling_resistance": [["rolling_resistance/drag"]],
    "pad_on_belt": [["pad_on_belt/forces"]],
    "crushable_layer": [["crushable_layer/crushing"]],
}
"""For each image, the pictures in it, row by row."""


def joined(pictures, across):
    """Side by side at one height, or else one above another at one width."""
    along, common = (0, 1) if across else (1, 0)
    least = min(picture.size[common] for picture in pictures)
    scaled = [p.resize([round(side * least / p.size[common]) for side in p.size]) for p in pictures]
    size, start = [least, least], [0, 0]
    size[along] = sum(picture.size[along] for picture in scaled)
    whole = Image.new("RGB", tuple(size), "white")
    for picture in scaled:
        whole.paste(picture, tuple(start))
        start[along] += picture.size[along]
    return whole


def bare(example, title, **choices):
    """A picture of an example with this title, and no axes, legend or colour bar."""
    figure = cfx.read_results(RESULTS / example).figure(**choices)
    for item in (*figure.axes[1:], *figure.legends, *figure.texts, *figure.axes[0].texts):
        item.set_visible(False)
    figure.axes[0].set_axis_off()
    figure.axes[0].set_title("")
    figure.savefig(file := io.BytesIO(), format="png", bbox_inches="tight", pad_inches=0)
    panel = Figure(figsize=(4, 4.3), dpi=125, layout="constrained")
    axes = panel.add_subplot(title=title)
    axes.imshow(Image.open(file), interpolation="antialiased")
    axes.set_axis_off()
    axes.set_anchor("N")
    panel.savefig(file := io.BytesIO(), format="png")
    return Image.open(file).convert("RGB")


def save(image, name):
    paletted = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    paletted.save(IMAGES / f"{name}.png", optimize=True)


riding = cfx.read_results(RESULTS / "snap_fit").figure(time=0.3)  # the last step is unloaded
riding.savefig(RESULTS / "snap_fit/riding.png", dpi=150)
dent = cfx.read_results(RESULTS / "hardness").figure(time=2, field="plastic_strain", view="contact")
dent.savefig(RESULTS / "hardness/dent.png", dpi=150)

for name, rows in ROWS.items():
    opened = [[Image.open(RESULTS / f"{file}.png").convert("RGB") for file in row] for row in rows]
    image = joined([joined(row, across=True) for row in opened], across=False)
    image.thumbnail((1500, 1000) if len(rows[0]) > 1 else (1100, 760), Image.Resampling.LANCZOS)
    save(image, name)

panels = [
    bare("seal", "Stress in an O-ring that holds back a fluid"),
    bare("roller", "Stress under a roller", view="contact"),
    bare("brake_pad", "Pressure on a worn brake pad", field="contact_pressure"),
]
save(joined(panels, across=True), "overview")
