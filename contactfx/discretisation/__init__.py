"""From a problem to UFL forms, PETSc matrices and contact points. Knows no minimiser.

Vectors are NumPy arrays of shape (nodes, dimension): a rank's own nodes for the body, and all
contact nodes, the same on every rank, for the contact.
"""
