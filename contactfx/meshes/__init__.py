"""Mesh files: each format is parsed into a `Content`, which is made one sound body on rank 0.

HDF5 is read by h5py, XML by ElementTree and numbers by NumPy; Basix supplies the reference cells.
What the formats mean is written here, because meshio 5.3.5 and its forks, meshlane 5.5 and meshio++
17.21, each fail on ordinary files or drop groups without a word. Each reader's module says where.
"""
