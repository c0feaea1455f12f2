"""The paper's tables overlap, so each checks the copy of another."""

import numpy as np
import pytest

from orbench.instances.families import benchmarks
from orbench.instances.families.dastpak import FIGURES

R101 = [benchmark for benchmark in benchmarks().values() if benchmark.family.name == "vrpsd"]


def served(name):
    return {method: result.served for method, result in benchmarks()[name].published.items()}


def figure(*key):
    return FIGURES[key]


def gain(name, rival):
    return 100 * (served(name)["DecQN"] / served(name)[rival] - 1)


@pytest.mark.parametrize("rival", ["GLQ", "GHQ"])
def test_table_6_follows_from_table_5(rival):
    gains = {}
    for each in R101:
        for where in (
            f"L={each.levels['limit']}",
            f"Q={each.setting.capacity:g}",
            f"U={each.setting.demand.name}",
            "all",
        ):
            gains.setdefault(where, []).append(gain(each.name, rival))
    assert len(gains) == 10
    # The paper prints 1.4 for GLQ at the long limit, where its own Table 5 gives 1.26.
    for where, found in gains.items():
        assert figure(6, "DecQN", f"%{rival}", where) == pytest.approx(np.mean(found), abs=0.15)


@pytest.mark.parametrize(
    ("density", "nominal"), [("moderate", 230), ("high", 530), ("very-high", 830)]
)
def test_gains_and_table_4_follow_from_table_3(density, nominal):
    for name in (f"vcsd-{density}-q{capacity}" for capacity in (25, 50, 75)):
        for rival in ("RP", "GP"):
            assert figure(3, "DecQN", f"%{rival}", name) == pytest.approx(
                gain(name, rival), abs=0.11
            )
        for method in ("DecQN", "GP"):
            share = 100 * served(name)[method] / nominal
            assert figure(4, method, "share", name) == pytest.approx(share, abs=0.1)


@pytest.mark.parametrize(("table", "method"), [(7, "DecQN-L"), (8, "DecQN-U"), (9, "DecQN-All")])
def test_the_totals_of_the_generalised_tables_are_the_means_of_their_parts(table, method):
    for measure in ("%DecQN", "%GLQ", "%GHQ"):
        for parts in (("L=short", "L=medium", "L=long"), ("U=low", "U=moderate", "U=high")):
            mean = np.mean([figure(table, method, measure, where) for where in parts])
            assert figure(table, method, measure, "all") == pytest.approx(mean, abs=0.11)
