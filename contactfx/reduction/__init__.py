"""The body as seen from its contact dofs, through PETSc. Knows no contact law."""
