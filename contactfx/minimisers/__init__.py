"""Solve min ½xᵀSx − bᵀx + Σ φ_i((γx + c)_i). Knows no mesh, no DOLFINx and no file."""
