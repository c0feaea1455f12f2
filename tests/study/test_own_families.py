"""A user's family, from a file or a package, and the demand laws and splits that go with it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from orbench import Day, DemandModel, InputError, Instance, Workspace
from orbench.instances import families
from tests.small import contents, on_a_line

SMALL = "--days", 3, "--scenarios", 2


def test_there_is_an_instance_for_each_combination_and_it_opens_without_the_code(
    cli, workspace, rings
):
    cli("generate", "--family", rings(), *SMALL)
    Path("rings.py").unlink()
    shutil.rmtree(workspace.root / "code")
    instances = workspace.instances()
    found = {
        (each.days[2].customers, round(np.hypot(*each.days[2].coordinates[1])))
        for each in instances
    }
    assert found == {(4, 10), (4, 30), (12, 10), (12, 30)}
    assert instances[0].source["factors"] == {"customers": 12, "radius": 10}
    cli("solve", "--solver", "gp", "--jobs", 1)
    assert "Served by radius" in cli("report", "--by", "radius", "--format", "json").out


def test_flags_vary_a_factor_or_a_rule(workspace, rings):
    (instance,) = workspace.generate(rings(), "*4-radius10", days=1, customers=7, capacity=30)
    assert (instance.name, instance.days[0].customers, instance.capacity) == (
        "rings-customers7-radius10-q30",
        7,
        30,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rng.uniform(", "rng.uniforms(", "rings.py, line 14"),
        ("np.append(0,", "np.append(1,", "(rings.py, line 17): The depot comes first"),
        ("return orbench.Day(", "return (", "`day` (rings.py, line 13) must return an orbench.Day"),
        ('"high"', '"hihg"', "(rings.py, line 10): Unknown variability"),
        (
            '"capacity": 25',
            '"capacty": 25',
            "(rings.py, line 9): 'capacty'. Did you mean 'capacity'",
        ),
        ('"capacity": 25', '"capacity": -1', "(rings.py, line 9): The capacity must be"),
        ('"capacity": 25, ', "", "must give `capacity`"),
        (
            "rules(self, customers, radius)",
            "rules(self, customers)",
            "unexpected keyword argument 'radius'",
        ),
        ("(10, 30)", "10", "needs a list of different numbers or texts"),
        ("(10, 30)", "(10, 10.0)", "needs a list of different numbers or texts"),
        ("def day(", "def days(", "is not a family"),
        ('"rings"', '"vcsd"', "is taken"),
        ("import numpy as np", "import numpy as", "line 1"),
    ],
)
def test_an_error_in_a_family_names_its_line_and_stores_nothing(
    cli, workspace, rings, old, new, message
):
    (line,) = cli("generate", "--family", rings(old, new), *SMALL, code=2).err.splitlines()
    assert message in line
    assert not workspace.root.exists()


def test_a_family_can_come_from_a_package(cli, workspace, rings, tmp_path, monkeypatch):
    rings()
    Path("rings-1.0.dist-info").mkdir()
    Path("rings-1.0.dist-info/METADATA").write_text("Name: rings\nVersion: 1.0\n")
    Path("rings-1.0.dist-info/entry_points.txt").write_text(
        "[orbench.families]\ncircles = rings:Rings\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "Stored 4 instances" in cli("generate", "--family", "circles", *SMALL).out


def test_fresh_days_come_from_the_workspaces_copy_once_the_file_has_changed(cli, workspace, rings):
    cli("generate", "--family", rings(), *SMALL)
    rings("radius * np", "2 * radius * np")
    shutil.move(workspace.root, "sent")
    families._remembered.clear()
    (instance,) = Workspace("sent").instances("*4-radius10")
    day = families.fresh_days_for(instance).day(key=7)
    assert np.hypot(*day.coordinates[1]) == pytest.approx(10)
    assert not any(map(day.has_customers_of, instance.days))
    assert families.fresh_days_for(replace(instance, days=instance.days[::-1])) is None


def test_a_campaign_takes_a_family_a_split_a_sweep_and_seeds(workspace, rings):
    Path("study").mkdir()
    rings()
    shutil.move("rings.py", "study")
    shutil.copy(Path(__file__).parents[2] / "examples/restock_early.py", "study")
    Path("study/campaign.toml").write_text(
        'split = "validation"\nformats = ["json"]\nbaseline = "rp"\n'
        '[[generate]]\nfamily = "rings.py:Rings"\n'
        'instance = "*4-radius10"\ndays = 2\nscenarios = 2\n'
        '[[solve]]\nsolver = "rp"\nseed = [1, 2]\n'
        '[[solve]]\nsolver = "restock_early.py:RestockEarly"\n'
        "parameters = { threshold = [0, 0.5] }\n"
    )
    run = workspace.reproduce("study/campaign.toml", jobs=1)
    assert len(run.summaries) == 4
    assert run.report.files == [workspace.root / "validation/report/report.json"]
    assert "rp seeds 1,2" in " ".join(run.report.text.split())
    assert "Sweep of restock-early over threshold" in run.report.text
    assert {path.name for path in workspace.root.glob("code/*/*")} == {
        "rings.py",
        "restock_early.py",
    }


@pytest.mark.parametrize("family", ["vrpsd", "vcsd"])
def test_validation_shares_the_names_and_nothing_else(cli, workspace, family):
    generate = "generate", "--family", family, "--instance", "*-q25*", "--scenarios", 3
    cli(*generate, *(["--days", 2] if family == "vcsd" else []))
    before = contents(workspace.root)
    cli(*generate, *(["--days", 2] if family == "vcsd" else []), "--split", "validation")
    cli("solve", "--solver", "gp", "--jobs", 1, "--split", "validation")
    assert (
        "This is the validation split"
        in cli("report", "--split", "validation", "--format", "csv").out
    )
    assert before.items() <= contents(workspace.root).items()
    assert "has no results" in cli("report", code=2).err
    test, validation = (workspace.instances(split=each)[-1] for each in ("test", "validation"))
    assert test.name == validation.name
    assert test.days[0].has_customers_of(validation.days[0]) == (family == "vrpsd")
    demands = [
        each.case(0).demands(each.problem(), range(3)).sum(axis=1) for each in (test, validation)
    ]
    assert (demands[0] != demands[1]).any()


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(4, scale=2.5),
        stats.lognorm(0.8, scale=7),
        stats.uniform(2, 6),
        stats.poisson(4),
        stats.poisson(5000),
        stats.nbinom(3, 0.3),
        stats.rv_discrete(values=([0, 2.5, 40], [0.2, 0.7, 0.1])),
    ],
    ids=lambda law: getattr(law, "dist", law).name,
)
def test_a_distribution_keeps_its_mean_and_nearly_its_spread(law):
    outcomes, probabilities = DemandModel.from_distribution(law).table(np.ones(1))
    mean = (outcomes * probabilities).sum()
    deviation = ((outcomes - mean) ** 2 * probabilities).sum() ** 0.5
    assert mean == pytest.approx(law.mean(), rel=1e-9)
    assert deviation == pytest.approx(law.std(), rel=0.03)


def test_a_distribution_with_few_values_stays_as_it_is():
    model = DemandModel.from_distribution(stats.binom(3, 0.5))
    assert model.factors == (0, 1, 2, 3)
    assert model.probabilities == pytest.approx((1 / 8, 3 / 8, 3 / 8, 1 / 8))


def test_no_demand_is_negative_and_the_mean_stays():
    model = DemandModel.from_distribution(stats.norm(1, 1))
    assert min(model.factors) == 0
    assert np.dot(model.factors, model.probabilities) == pytest.approx(1)


@pytest.mark.parametrize("law", [stats.cauchy(), stats.norm(-1), stats.gamma, "high"])
def test_what_is_no_law_of_demand_is_refused(law):
    with pytest.raises(InputError):
        DemandModel.from_distribution(law)


def test_each_customer_can_have_a_law_of_its_own_which_is_stored(workspace):
    laws = [0, 5, stats.uniform(0, 8), stats.binom(2, 0.5)]
    day = Day.from_distributions(laws, coordinates=[[0, 0], [1, 0], [2, 0], [3, 0]])
    instance = Instance("own", [day], 1, 100, 100, DemandModel.named("none"), scenarios=2000)
    workspace.add(instance)
    (stored,) = workspace.instances()
    certain = replace(instance, days=[replace(day, outcomes=None, probabilities=None)])
    assert stored.fingerprint == instance.fingerprint != certain.fingerprint
    demands = stored.case(0).demands(stored.problem(), range(2000))
    assert demands.mean(axis=0) == pytest.approx([0, 5, 4, 1], rel=0.05)
    assert demands.std(axis=0) == pytest.approx([0, 0, 8 / 12**0.5, 0.5**0.5], rel=0.05)
    assert workspace.solve("gp", jobs=1)[0].served == pytest.approx(demands.sum(axis=1).mean())
    with pytest.raises(InputError, match="Change the two together"):
        replace(day, expected_demand=2 * day.expected_demand)


@pytest.mark.parametrize(("drawn", "warns"), [("low", False), ("high", True), ("none", True)])
def test_scenarios_that_contradict_the_declared_law_get_a_warning(workspace, caplog, drawn, warns):
    customers = [(place, 10) for place in range(1, 21)]
    source = on_a_line(customers, variability=drawn)
    scenarios = source.case(0).demands(source.problem(), range(500))
    declared = on_a_line(customers, variability="low")
    workspace.add(replace(declared, days=[replace(declared.days[0], scenarios=scenarios)]))
    assert ("another mean or spread" in caplog.text) == warns


def test_goodsons_instances_include_those_of_vrpsd():
    instances = families.generate("goodson")
    papers = {each.fingerprint: each.name for each in families.generate("vrpsd")}
    shared = [each for each in instances if each.fingerprint in papers]
    assert (len({each.fingerprint for each in instances}), len(shared)) == (216, 27)
    assert all(families.benchmark_of(each).name == papers[each.fingerprint] for each in shared)
    assert not any(
        families.benchmark_of(each).published for each in instances if each not in shared
    )
    (small,) = families.generate("goodson", ["goodson-c101-n25-long-q50-low"])
    assert (small.vehicles, small.duration_limit) == (5, 1.75 * 90.5)
    assert (small.days[0].coordinates[0].tolist(), small.days[0].expected_demand.sum()) == (
        [40, 50],
        460,
    )


def test_goodsons_instances_are_labelled_as_reconstructed(cli):
    assert (
        "reconstructed"
        in cli(
            "generate",
            "--family",
            "goodson",
            "--instance",
            "*c101-n25-long-q50-*",
            "--scenarios",
            2,
        ).out
    )
    cli("solve", "--solver", "gp", "--jobs", 1)
    assert "reconstructed" in cli("report", "--format", "json").out
