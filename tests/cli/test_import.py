from dataclasses import fields
from pathlib import Path

from orbench.cli.import_command import command
from orbench.instances.readers.importer import ImportOptions
from orbench.support.limits import MAX_FILE_BYTES

TABLE = "id,x,y,Boxes,opens\nnear,3,4,7,9:00\ndepot,0,0,,\nfar,300,400,5,9:30\n"
FLAGS = ("--vehicles", 1, "--capacity", 10, "--duration", 20, "--column", "demand=boxes")


def test_a_table_imports_and_solves(cli, workspace):
    Path("Monday stops.csv").write_text(TABLE)
    printed = cli("import", "Monday stops.csv", *FLAGS, "--spread", "0%", "--scenarios", 3).out
    assert "2 customers, expected demand 12" in printed
    assert "Ignored columns: 'opens'." in printed
    assert workspace.instances()[0].days[0].ids == ("depot", "near", "far")
    (result,) = cli("solve", "--solver", "gp", "--jobs", 1, "--json").json
    assert (result["instance"], result["episodes"], result["served"], result["demand"]) == (
        "Monday stops",
        3,
        7,
        12,
    )


def test_replacing_another_instance_needs_force(cli, workspace):
    Path("stops.csv").write_text(TABLE)
    cli("import", "stops.csv", *FLAGS, "--spread", "30%")
    assert "--force" in cli("import", "stops.csv", *FLAGS, code=2).err
    assert workspace.instances()[0].demand.factors[0] == 0.7
    cli("import", "stops.csv", *FLAGS, "--force")
    assert workspace.instances()[0].demand.name == "moderate"


def test_bad_input_gets_one_line_and_stores_nothing(cli, workspace):
    Path("stops.csv").write_text(TABLE.replace(",7,", ",-7,"))
    with Path("huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 2**20)
    for name, cause in (
        ("stops.csv", "row 2"),
        ("huge.csv", "the limit is 512 MiB"),
        ("gone.csv", "Cannot read"),
    ):
        (line,) = cli("import", name, *FLAGS, code=2).err.splitlines()
        assert cause in line
    assert not workspace.root.exists()


def test_the_flags_are_the_fields_of_the_options():
    flags = {parameter.name for parameter in command.params} - {
        "file",
        "force",
        "split",
        "workspace",
    }
    assert flags == {field.name for field in fields(ImportOptions)}


def test_a_repeated_role_drops_no_column(cli):
    Path("stops.csv").write_text("id,x,y,Boxes,Way,Ort2\ndepot,0,0\na,1,1,1,Elm 1,Ulm\n")
    both = ("--column", "address=Way", "--column", "address=Ort2")
    assert "route sheets only: 'Way', 'Ort2'" in cli("import", "stops.csv", *FLAGS, *both).out
    twice = cli("import", "stops.csv", *FLAGS, "--column", "demand=x", code=2)
    assert "the demand more than once: 'boxes', 'x'" in twice.err
