"""What a researcher's files can say beyond a dispatcher's."""

from pathlib import Path

import numpy as np
import pytest

FLEET = "--vehicles", 1, "--capacity", 50, "--duration", 100


def spread_of(instance):
    problem = instance.problem()
    squares = (problem.outcomes - problem.expected_demand[:, None]) ** 2
    return np.sqrt((squares * problem.probabilities).sum(axis=1))


@pytest.mark.parametrize("header", ["sd", "Std. Dev.", "standard deviation (kg)"])
def test_a_column_gives_each_customer_its_standard_deviation(cli, workspace, header):
    Path("a.csv").write_text(
        f"id,x,y,demand,{header}\ndepot,0,0,,\na,1,0,10,2\nb,2,0,10,0\nc,3,0,4,6\nd,4,0,10,\n"
    )
    assert (
        "gamma, with the standard deviation of each of 3 rows" in cli("import", "a.csv", *FLEET).out
    )
    (instance,) = workspace.instances()
    assert instance.problem().expected_demand.tolist() == [0, 10, 10, 4, 10]
    moderate = 10 * (2 * 0.05 * 1 + 2 * 0.15 * 0.25) ** 0.5
    assert spread_of(instance) == pytest.approx([0, 2, 0, 6, moderate], rel=0.02)
    cli("import", "a.csv", *FLEET, "--variability", "none", "--force")
    assert not spread_of(workspace.instances()[0]).any()


@pytest.mark.parametrize("cells", ["10,-1", "10,wide", "0,1", "2,2000"])
def test_a_standard_deviation_that_cannot_be_is_named(cli, cells):
    Path("a.csv").write_text(f"id,x,y,demand,sd\ndepot,0,0,,\na,1,0,{cells}\n")
    assert "row 3" in cli("import", "a.csv", *FLEET, code=2).err


SOLOMON = """\
TOWN

VEHICLE
NUMBER CAPACITY
2 50

CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME
0 0 0 0 0 100 0
1 1 0 5 10 20 1
2 2 0 6 30 40 1
3 3 0 7 50 60 1
"""
VRPLIB = """\
NAME : town
TYPE : CVRP
DIMENSION : 4
CAPACITY : 50
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : LOWER_ROW
EDGE_WEIGHT_SECTION
1
2 1
3 2 1
DEMAND_SECTION
1 0
2 5
3 6
4 7
DEPOT_SECTION
1
-1
EOF
"""


@pytest.mark.parametrize("text", [SOLOMON, VRPLIB], ids=["Solomon", "VRPLIB"])
def test_the_first_customers_of_a_benchmark_file(cli, workspace, text):
    Path("town.txt").write_text(text)
    cli(
        "import",
        "town.txt",
        "--customers",
        2,
        "--service",
        0,
        *(["--windows"] if text == SOLOMON else []),
    )
    problem = workspace.instances()[0].problem()
    assert (problem.expected_demand.tolist(), problem.return_time.tolist()) == (
        [0, 5, 6],
        [0, 1, 2],
    )
    assert problem.closes[1:].tolist() == ([20, 40] if text == SOLOMON else [])
    assert "has 3 customers" in cli("import", "town.txt", "--customers", 4, code=2).err


@pytest.fixture
def history(workspace):
    """Ten days, on the last three of which every load was twice its estimate."""
    rows = [f"{day},a,{day},0,4,{8 if day > 7 else 4}" for day in range(1, 11)]
    Path("days.csv").write_text("\n".join(["day,id,x,y,demand,actual", ",depot,0,0,,", *rows]))
    return "days.csv"


def test_held_out_days_are_the_test_and_shape_nothing_else(cli, workspace, history):
    cli("import", history, *FLEET, "--hold-out", "30%")
    test, validation = (workspace.instances(split=each)[0] for each in ("test", "validation"))
    assert [day.label for day in test.days] == ["8", "9", "10"]
    earlier = [str(day) for day in range(1, 8)]
    assert (
        [day.label for day in validation.days]
        == [day.label for day in test.training_days]
        == earlier
    )
    assert test.demand.factors == (1.0,)
    assert test.setting == validation.setting


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--hold-out", "30"], "between 0 and 1"),
        (["--hold-out", "30%", "--day", 1], "needs a file of several days"),
        (["--replay", "--split", "validation"], "Divide its days with --hold-out"),
        (["--customers", 1], "for Solomon and VRPLIB"),
    ],
)
def test_a_split_that_is_none_is_refused(cli, workspace, history, flags, message):
    assert message in cli("import", history, *FLEET, *flags, code=2).err
    assert not workspace.root.exists()
