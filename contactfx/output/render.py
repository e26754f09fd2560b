"""The program that `solid` starts: render.py SCENE.npz PICTURE.png TITLE. Imports no contactfx."""

import sys

import numpy as np
import pyvista

_MOST_CELLS_OUTLINED = 20_000


def render(data: str, picture: str, title: str) -> None:
    """The deformed surface from above, and from below with the tractions as arrows."""
    scene = dict(np.load(data))
    body = pyvista.PolyData.from_regular_faces(scene["points"], scene["polygons"])
    body["displacement"] = scene["displacement"]
    plotter = pyvista.Plotter(off_screen=True, shape=(1, 2), window_size=[1800, 1000], border=False)
    for column, (height, opacity) in enumerate([(0.55, 0.6), (-0.6, 0.2)]):
        plotter.subplot(0, column)
        plotter.add_mesh(
            body,
            cmap="YlGnBu",
            show_edges=body.n_cells <= _MOST_CELLS_OUTLINED,
            edge_color="#55636e",
            ambient=0.45,
            diffuse=0.6,
            show_scalar_bar=column == 0,
            scalar_bar_args={"position_x": 0.2, "width": 0.6, "fmt": "%.3g", "n_labels": 2},
        )
        if len(scene["held"]):
            held = pyvista.PolyData.from_regular_faces(scene["points"], scene["held"])
            plotter.add_mesh(held.extract_feature_edges(), color="black", line_width=6)
        if len(ground := scene["ground"]):
            faces = np.arange(ground[..., 0].size).reshape(ground.shape[:2])
            surface = pyvista.PolyData.from_regular_faces(ground.reshape(-1, 3), faces)
            plotter.add_mesh(surface, color="#b8ad98", opacity=opacity, ambient=0.4)
        if len(scene["tips"]):
            largest = np.linalg.norm(scene["traction"], axis=1).max()
            arrows = scene["traction"] * (0.2 * scene["size"] / largest)
            plotter.add_arrows(scene["tips"] - arrows, arrows, color="#b2182b", ambient=0.3)
            if column == 1:
                caption = f"contact traction, up to {largest:.3g}"
                plotter.add_text(caption, position="lower_edge", font_size=14, color="#b2182b")
        plotter.add_text([title, "from below"][column], position="upper_edge", font_size=14)
        plotter.add_axes()
        plotter.view_vector((0.8, -1.3, height), viewup=(0, 0, 1))
        plotter.camera.zoom(0.98)
    plotter.screenshot(picture)


if __name__ == "__main__":
    render(*sys.argv[1:])
