"""Runs each program in examples/clients."""

import subprocess
import sys
from datetime import datetime, timedelta

from conftest import ROOT

ENDS = ("alpha:chicago:host", "gamma:geneva:host")


def run(name, *arguments):
    program = ["bash" if name.endswith(".sh") else sys.executable, ROOT / "examples/clients" / name]
    return subprocess.check_output([*program, *arguments], text=True)


def test_each_job_gets_the_first_slot_that_is_left(lab):
    for job in ("one", "two"):
        run("first_slot.py", lab.profile("alpha"), *ENDS, "30G", "2", job)
    first, second = sorted(lab.reservations("gamma"), key=lambda each: each["start"])
    assert first["end"] == second["start"]
    hours = datetime.fromisoformat(first["end"]) - datetime.fromisoformat(first["start"])
    assert hours == timedelta(hours=2)


def test_a_transfer_has_its_circuit_and_then_gives_it_back(lab):
    said = run("transfer.py", lab.profile("alpha"), *ENDS, "5G", "printenv", "IDC_VLAN")
    [booked] = lab.reservations("alpha")
    assert (int(said), booked["state"]) == (booked["path"]["hops"][0]["vlan"], "cancelled")


def test_a_user_of_another_domain_brings_a_circuit_up_with_its_token(lab):
    said = run("hand_over.py", lab.add_user("ann", "alpha"), lab.add_user("bob", "gamma"), *ENDS)
    assert said.splitlines()[1:] == [
        "gamma made it active, on VLAN 100",
        "gamma made it reserved",
        "the old token gives BAD_TOKEN",
    ]


def test_the_telescopes_of_an_array_get_one_start(lab):
    telescopes = ("alpha:chicago:host", "alpha:newyork:host", "beta:london:host")
    run("telescope_array.py", lab.profile("gamma"), "gamma:geneva:host", *telescopes)
    booked = lab.reservations("gamma")
    assert [each["state"] for each in booked] == ["reserved"] * 3
    assert len({each["start"] for each in booked}) == 1


def test_grpcurl_books_through_reflection(lab):
    said = run("reflection.sh", lab.profile("alpha"), *ENDS)
    [booked] = lab.reservations("gamma")
    assert "idc.v1.Administration" in said and f'"id": "{booked["id"]}"' in said
