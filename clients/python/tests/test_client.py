import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import pytest

import idc
from idc.request import bits_per_second
from idc.v1 import controller_pb2, mesh_pb2, outage_pb2, reservation_pb2

HOUR = timedelta(hours=1)
NOON = datetime(2099, 3, 1, 12, tzinfo=UTC)
NOW = idc.Request("alpha:chicago:host", "gamma:geneva:host", "5G", duration=HOUR)
LATER = replace(NOW, start=NOON)


def test_a_reservation_goes_through_its_life_and_a_watch_sees_it(lab, client):
    changes = client.watch()
    start = NOON.astimezone(timezone(2 * HOUR))
    frozen = client.freeze(replace(NOW, start=start, source_vlans=150, description="Zürich 'b'"))
    assert (frozen.state, frozen.token, frozen.start) == (idc.State.FROZEN, None, NOON)
    booked = client.commit(frozen.id)
    assert (booked.source_vlan, booked.path.cost, booked.description) == (150, 60, "Zürich 'b'")
    assert booked.token not in repr(booked)
    changed = client.modify(booked.id, bandwidth="7G", end="never")
    assert (changed.bandwidth_bps, changed.end) == (7 * 10**9, None)
    assert [each.id for each in client.reservations(idc.State.RESERVED)] == [booked.id]
    assert [next(changes).state for _ in range(2)] == ["frozen", "reserved"]

    lab.kill("alpha")
    lab.manage("start", "alpha")
    assert client.cancel(booked.id).state == "cancelled"
    later = next(change for change in changes if change.state != "reserved")
    assert (later.reservation_id, later.state) == (booked.id, "cancelled")
    assert not list(client.reservations(idc.State.RESERVED))


def test_a_circuit_is_up_inside_its_block_and_gone_after_it(lab, client):
    with client.circuit(replace(NOW, start=timedelta(seconds=2))) as circuit:
        assert circuit.start <= datetime.now(UTC)
        assert [each["state"] for each in lab.reservations("gamma")] == ["active"]
    with pytest.raises(KeyboardInterrupt), client.circuit(NOW):
        raise KeyboardInterrupt
    assert [each["state"] for each in lab.reservations("gamma")] == ["cancelled"] * 2


def test_a_block_may_outlast_its_window(client):
    changes = client.watch()
    with client.circuit(replace(NOW, duration=timedelta(seconds=4))) as circuit:
        next(change for change in changes if change.state == "ended")
    assert client.show(circuit.id).state == "ended"


def test_a_block_keeps_its_own_error_if_the_cancel_fails_too(lab, client):
    with pytest.raises(ZeroDivisionError) as raised, client.circuit(NOW) as circuit:
        lab.kill("alpha")
        raise ZeroDivisionError
    assert f"{circuit.id} may still be booked" in raised.value.__notes__[0]


def test_a_refusal_says_what_would_fit(client):
    client.reserve(replace(LATER, bandwidth="30G"))
    with pytest.raises(idc.NoPath) as raised:
        client.path(replace(LATER, bandwidth="20G"))
    assert (raised.value.most_bandwidth_bps, raised.value.next_start) == (10**10, NOON + HOUR)
    slots = client.slots(replace(LATER, bandwidth="20G", end=NOON + 4 * HOUR))
    assert slots == [idc.Slot(NOON + HOUR, NOON + 3 * HOUR)]
    assert client.path(replace(LATER, avoid="beta:reykjavik")).cost == 60
    with pytest.raises(idc.InvalidArgument, match="did you mean"):
        client.path(replace(LATER, source="alpha:chicago:hots"))
    with pytest.raises(idc.Refused, match="NOT_FOUND"):
        client.show("alpha-0000000000000000")


def test_a_request_cannot_set_the_controllers_own_attribute(client):
    assert client.reserve(LATER).attributes == {}
    own = {"lights": "chicago:host"}
    for call, asked in [(client.reserve, NOW), (client.freeze, NOW), (client.reserve_group, [NOW])]:
        with pytest.raises(idc.InvalidArgument, match="cannot set the attribute lights"):
            call(asked, attributes=own)


def test_labels_find_a_reservation_and_change_by_its_version(client):
    booked = client.reserve(LATER, labels={"job": "700", "old": "1"}, request_id="night-7")
    (member,) = client.reserve_group([LATER], labels={"job": "701"}).reservations
    assert (booked.version, booked.request_id, booked.group) == (1, "night-7", None)
    assert member.group.endswith(".group")
    assert [each.id for each in client.reservations(labels={"job": "700"})] == [booked.id]
    assert [each.id for each in client.reservations(text="NIGHT-")] == [booked.id]
    assert list(client.reservations(vlan=4000)) == []
    changed = client.modify(booked.id[:12], labels={"job": "Zürich", "old": None}, if_version=1)
    assert (changed.labels, changed.version) == ({"job": "Zürich"}, 2)
    with pytest.raises(idc.Refused, match="has the version 2"):
        client.modify(booked.id, bandwidth="2G", if_version=1)


def test_any_other_method_can_be_called(client):
    mesh = client.call("GetMesh", controller_pb2.GetMeshRequest(), mesh_pb2.Mesh)
    assert len(mesh.domains) == 3


def test_protection_can_be_asked_for_and_a_failure_shows(client):
    with pytest.raises(idc.NoPath):
        client.path(replace(NOW, protect="shared"))
    with client.circuit(NOW) as circuit:
        changes = client.watch(circuit.id)
        failure = outage_pb2.AddOutageRequest(place="alpha:newyork:to-beta")
        client.call("AddOutage", failure, outage_pb2.Impact)
        assert next(change for change in changes if change.state != "active").state == "down"


def test_every_state_of_the_api_has_a_name():
    names = {name.removeprefix("STATE_") for name, _ in reservation_pb2.Reservation.State.items()}
    assert names - {"UNSPECIFIED"} == set(idc.State.__members__) - {"UNKNOWN"}


def test_an_unknown_outcome_names_the_id_that_settles_it(lab, client):
    with idc.Client(client.profile, deadline=timedelta(seconds=2)) as hasty:
        client.path(LATER)
        pid = lab.pid("alpha")
        os.kill(pid, signal.SIGSTOP)
        try:
            with pytest.raises(idc.Unavailable) as raised:
                hasty.reserve(LATER)
        finally:
            os.kill(pid, signal.SIGCONT)
    assert raised.value.request_id
    ids = {client.reserve(LATER, request_id=raised.value.request_id).id for _ in range(2)}
    assert [each["id"] for each in lab.reservations("alpha")] == list(ids)


def test_a_call_passes_a_silent_address_and_waits_for_another_to_serve(lab, client):
    lab.kill("alpha")
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor() as pool:
        addresses = (f"127.0.0.1:{silent.getsockname()[1]}", *client.profile.addresses)
        with idc.Client(replace(client.profile, addresses=addresses), patience=HOUR) as both:
            listed = pool.submit(lambda: list(both.reservations()))
            lab.manage("start", "alpha")
            assert listed.result() == []


def test_a_profile_reads_the_same_however_it_was_saved(lab, tmp_path):
    clean, text = idc.Profile.load(lab.profile("alpha")), lab.profile("alpha").read_text()
    file = tmp_path / "saved.toml"
    for data in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", " \n  ").encode("utf-16"),
        text.encode("utf-16-le"),
        f"# Zürich\n{text}".encode("latin-1"),
    ):
        file.write_bytes(data)
        assert idc.Profile.load(file) == clean
    (tmp_path / "my.key").write_text(clean.key)
    file.write_text(text[: text.index("\nkey = ")] + "\nkey_file = 'my.key'")
    assert idc.Profile.load(file) == clean
    assert "PRIVATE" not in repr(clean)
    for old, new, cause in (
        ("domain =", "domian =", "domian"),
        ("127.0", "https://127.0", "host:port"),
    ):
        file.write_text(text.replace(old, new))
        with pytest.raises(idc.InvalidArgument, match=cause):
            idc.Profile.load(file)


@pytest.mark.parametrize(
    "typed", ["1G", "1g", "1Gbps", "1 Gb/s", "1gbit", "1000M", " .001T", "1GBPS", 10**9, 1e9]
)
def test_a_bandwidth_is_read_as_people_type_it(typed):
    assert bits_per_second(typed) == 10**9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bandwidth": "1000"}, "no unit"),
        ({"bandwidth": "1GB/s"}, "counts bytes"),
        ({"bandwidth": "0G"}, "more than zero"),
        ({"bandwidth": -1}, "more than zero"),
        ({"start": datetime(2099, 3, 1)}, "no zone"),
        ({"start": "tomorrow"}, "not a time"),
        ({"duration": 3600}, "timedelta"),
        ({"scheme": "froward"}, "unknown scheme"),
    ],
)
def test_a_bad_value_is_refused_with_the_cause(change, cause):
    with pytest.raises(idc.InvalidArgument, match=cause):
        replace(NOW, **change).to_message()


def test_wavelengths_take_the_place_of_a_bandwidth(lab, client, tmp_path):
    fibres = tmp_path / "fibres.toml"
    fibres.write_text("""
        domain = "alpha"
        node = [{ name = "a" }, { name = "z" }]
        port = [
            { name = "a:l", switching = "wavelength" },
            { name = "z:l", switching = "wavelength" },
        ]
        [[link]]
        a = "a:line"
        z = "z:line"
        switching = "wavelength"
        channels = "5-8"
        channel_rate = "100G"
    """)
    lab.run("topology", "apply", fibres, "--profile", lab.profile("alpha"))
    request = idc.Request("alpha:a:l", "alpha:z:l", wavelengths=3, duration=HOUR)
    booked = client.reserve(request)
    assert (booked.bandwidth_bps, booked.path.hops[1].channels) == (3 * 10**11, (5, 6, 7))
    assert client.slots(replace(request, end="never"))[0].earliest_start == booked.end
    for mistake in ({"bandwidth": "1G"}, {"wavelengths": None}, {"wavelengths": -1}):
        with pytest.raises(idc.InvalidArgument, match="wavelengths"):
            client.path(replace(request, **mistake))


def test_a_failure_elsewhere_is_an_event_and_a_diagnosis_finds_it(lab, client):
    events = client.watch()
    booked = client.reserve(NOW)
    up = next(event for event in events if event.kind == "up")
    assert [each.state for each in up.snapshot.domains] == ["up"] * 3
    assert client.diagnose(booked.id, probe=True).ok

    lab.run("--profile", lab.profile("beta"), "outage", "fail", "beta:london")
    down = next(event for event in events if event.kind == "down")
    assert [each.domain for each in down.snapshot.domains if each.state == "down"] == ["beta"]
    diagnosis = client.diagnose(booked.id)
    assert not diagnosis.ok
    assert {each.domain for each in diagnosis.findings if not each.ok and each.advice} == {"beta"}


def test_a_block_is_not_entered_on_a_circuit_that_is_down(lab, client, monkeypatch):
    bring_up = client._bring_up
    dead = {"state": idc.State.DOWN, "problem": "the customer's port is down"}
    monkeypatch.setattr(client, "_bring_up", lambda booked: replace(bring_up(booked), **dead))
    with pytest.raises(idc.Refused, match="customer's port"), client.circuit(NOW):
        pytest.fail("the block was entered")
    assert [each["state"] for each in lab.reservations("gamma")] == ["cancelled"]
