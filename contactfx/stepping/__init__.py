"""The time schemes. A state is committed only after its step has converged."""
