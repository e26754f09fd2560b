"""Constraints and springs between points: couplings, equations, and supports that fix no dof."""
