from pathlib import Path

import pytest

RINGS = """\
import numpy as np
import orbench


class Rings(orbench.Family):
    name = "rings"
    factors = {"customers": (4, 12), "radius": (10, 30)}

    def rules(self, customers, radius):
        demand = orbench.DemandModel.named("high")
        return {"vehicles": 2, "capacity": 25, "duration_limit": 100, "demand": demand}

    def day(self, rng, customers, radius):
        angles = rng.uniform(0, 2 * np.pi, customers)
        places = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        demands = np.append(0, rng.integers(5, 15, customers))
        return orbench.Day(demands, np.vstack([[0, 0], places]))
"""


@pytest.fixture
def rings(workspace):
    """Writes a family's file, with some of its text replaced, and returns its name for --family."""

    def write(old="", new=""):
        assert old in RINGS
        Path("rings.py").write_text(RINGS.replace(old, new))
        return "rings.py:Rings"

    return write
