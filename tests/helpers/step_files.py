"""STEP files with named solids. `-m helpers.step_files FOLDER` writes that of the example."""

import functools
import re
import subprocess
import sys
import tempfile
from pathlib import Path

CLEVIS = """
Box(11) = {-45, -15, -14, 60, 30, 28};
Box(12) = {-35, -15, -5, 50, 30, 10};
Box(13) = {-15, -15, -5, 65, 30, 10};
Cylinder(14) = {0, 0, -14, 0, 0, 28, 5.5};
BooleanDifference(1) = {Volume{11}; Delete;}{Volume{12, 14};};
BooleanDifference(2) = {Volume{13}; Delete;}{Volume{14}; Delete;};
Recursive Delete {Volume{12};}
Cylinder(21) = {0, 0, -14, 0, 0, 28, 5};
Cylinder(22) = {0, 0, 14, 0, 0, 7, 8};
Cylinder(23) = {0, 0, -14, 0, 0, -7, 8};
BooleanUnion(3) = {Volume{21}; Delete;}{Volume{22, 23}; Delete;};
"""
_HEADER = """HEADER;
FILE_DESCRIPTION(('{0}'),'2;1');
FILE_NAME('{0}','',(''),(''),'Open CASCADE','Gmsh','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));
ENDSEC;"""
_EXPORT = "import gmsh; gmsh.initialize([], False); gmsh.open('a.geo'); gmsh.write('a.step')"


@functools.cache
def gmsh_starts():
    command = [sys.executable, "-P", "-c", "import gmsh; gmsh.initialize([], False)"]
    return subprocess.run(command, capture_output=True).returncode == 0


def write_step(path, shapes, names=()):
    """The shapes of a .geo script. `names` are those of the solids, as STEP spells them."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.geo").write_text(f'SetFactory("OpenCASCADE");\n{shapes}\n')
        subprocess.run([sys.executable, "-c", _EXPORT], cwd=folder, check=True, capture_output=True)
        text = Path(folder, "a.step").read_text()
    text = re.sub(r"HEADER;.*?ENDSEC;", _HEADER.format(path.stem), text, count=1, flags=re.DOTALL)
    products = iter([path.stem, *names] if len(names) > 1 else names)

    def named(match):
        name = next(products, None)
        return match[0] if name is None else f"PRODUCT('{name}','{name}'"

    path.write_text(re.sub(r"PRODUCT\('[^']*',\s*'[^']*'", named, text))
    return path


if __name__ == "__main__":
    write_step(Path(sys.argv[1], "bolted_clevis.step"), CLEVIS, ["fork", "tongue", "bolt"])
