def test_solvers_are_listed_with_their_parameters(cli):
    solvers = {entry["name"]: entry for entry in cli("list", "solvers", "--json").json["solvers"]}
    assert {"candidates", "samples", "horizon"} <= {
        each["name"] for each in solvers["rollout-decqn"]["parameters"]
    }
    assert "start=annealed" in cli("list").out


def test_instances_are_listed_with_their_settings(cli, workspace):
    assert "No instances" in cli("list", "instances").out
    workspace.generate("vrpsd", "vrpsd-long-q25-high")
    row = cli("list", "instances").out.splitlines()[1]
    assert row.split() == ["vrpsd-long-q25-high", "high", "1", "500", "75", "11", "25", "240.45"]


def test_an_instance_without_a_limit_is_listed_as_such(cli):
    cli("generate", "--family", "vrpsd", "--instance", "*short-q25-low", "--duration", "none")
    (entry,) = cli("list", "instances", "--json").json["instances"]
    assert (entry["duration"], entry["rules"]) == (None, ["no duration limit"])
    assert cli("list", "instances").out.endswith("none  no duration limit\n")
