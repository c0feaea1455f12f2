"""Where the first release's example solver imports `Setup` from. Use `orbench.Setup`."""

from orbench.core.solver import Setup, Solver

__all__ = ["Setup", "Solver"]
