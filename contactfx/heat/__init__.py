"""The temperature of a step: what is prescribed, and conduction within and between the bodies."""
