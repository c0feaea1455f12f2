"""Where the first release's example solver imports `Setting` from. Use `orbench.Setting`."""

from orbench.core.instance import Day, Instance, Setting

__all__ = ["Day", "Instance", "Setting"]
