"""STEP and .geo files, which Gmsh meshes in a process of its own."""
