//! What keeps a former leader off a real Open vSwitch, and mends what it leaves on a real sshd.

use std::{
    fs,
    io::{Read, Write},
    os::unix::net::UnixStream,
};

use idc_test_support::{
    domain::Domain,
    harness::{Lab, eventually, text},
    namespace::Namespace,
    open_vswitch::OpenVswitch,
    pair::Pair,
    sshd::{Sshd, enter},
};
use rustix::process::Signal;

const NO_CHANGE: u32 = 0;
const MASTER: u32 = 2;

/// Asks for a role as OpenFlow 1.3 has it (7.3.9), and gives the switch's generation id.
fn ask_for_role(switch: &OpenVswitch, role: u32, generation: u64) -> u64 {
    let mut stream = UnixStream::connect(switch.folder().join("r1.mgmt")).unwrap();
    let hello = [4, 0, 0, 8, 0, 0, 0, 0];
    let header = [4, 24, 0, 24, 0, 0, 0, 1];
    let request = [&hello[..], &header, &role.to_be_bytes(), &[0; 4], &generation.to_be_bytes()];
    stream.write_all(&request.concat()).unwrap();
    loop {
        let mut header = [0; 8];
        stream.read_exact(&mut header).unwrap();
        let mut body = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 8];
        stream.read_exact(&mut body).unwrap();
        if header[1] != 0 {
            assert_eq!(header[1], 25, "{body:?}");
            return u64::from_be_bytes(body[8..].try_into().unwrap());
        }
    }
}

fn connect(lab: &Lab, vlan: u16) -> idc_test_support::harness::Answer {
    let ends = format!("alpha:r1:west alpha:r1:east --from-vlan {vlan} --to-vlan {vlan}");
    let booked =
        lab.run("alpha", &format!("reserve {ends} --bandwidth 1M --duration 1h --manual")).ok();
    lab.run("alpha", &format!("signal setup --token {}", text(&booked["token"])))
}

#[test]
#[ignore = "needs PostgreSQL, Open vSwitch and root: tests/run runs it"]
fn a_switch_obeys_only_the_latest_leader() {
    let switch = OpenVswitch::start(&["r1"]);
    for port in ["west", "east"] {
        switch.vsctl(&format!("add-port r1 {port} -- set interface {port} type=internal"));
    }
    let settings = format!("{{ driver = 'openflow', address = '{}' }}", switch.address("r1"));
    let pair = Pair::of(Domain::start(&settings, &[]).lab);
    let epoch = || pair.lab.run("alpha", "status").json()["epoch"].as_u64().unwrap();
    connect(&pair.lab, 100).ok();
    let first = epoch();
    let paused = pair.leader();
    let one_circuit = switch.flows("r1").len();
    assert_eq!(ask_for_role(&switch, NO_CHANGE, 0), first);

    pair.signal(paused, Signal::STOP);
    pair.wait_for_leader(1 - paused);
    connect(&pair.lab, 101).ok();
    let second = epoch();
    let flows = switch.flows("r1");
    assert!(second > first && flows.len() == 2 * one_circuit);
    assert_eq!(ask_for_role(&switch, NO_CHANGE, 0), second);

    // To the switch, the controller that leads is now a former leader that has not noticed.
    ask_for_role(&switch, MASTER, second + 1000);
    connect(&pair.lab, 102).refused("DEVICE_FAILED");
    eventually("it is told why", || {
        pair.lab.run("alpha", "status").stdout.contains("a later leader")
    });
    assert_eq!(switch.flows("r1"), flows);
}

/// A template that keeps each circuit as a file.
const TEMPLATE: &str = r#"
dialect = "shell"
abilities = ["hard"]
list = "cat {{ variables.folder }}/* 2>/dev/null || true"
setup = "echo {{ stamp }} > {{ variables.folder }}/{{ name }}"
teardown = "rm {{ variables.folder }}/{{ name }}"
variables = { folder = "" }
"#;

#[test]
#[ignore = "needs PostgreSQL, sshd and root: tests/run runs it"]
fn a_new_leader_mends_what_the_former_one_does_to_a_template_device() {
    let namespace = Namespace::new();
    enter(&namespace);
    let sshd = Sshd::start(22, "");
    let folder = tempfile::tempdir().unwrap();
    let keys = format!("template = 'own.toml', variables.folder = {:?}", folder.path());
    let mut pair =
        Pair::of(Domain::start(&sshd.switch("ssh", &keys), &[("own.toml", TEMPLATE)]).lab);
    let circuits = || -> Vec<_> {
        let files = fs::read_dir(&folder).unwrap().map(|file| file.unwrap().path());
        files.map(|file| (fs::read(&file).unwrap_or_default(), file)).collect()
    };
    let ended = connect(&pair.lab, 100).ok();
    let (stray, stray_file) = circuits().remove(0);
    pair.lab.run("alpha", &format!("cancel {}", text(&ended["id"]))).ok();
    connect(&pair.lab, 101).ok();
    let wanted = circuits();
    // A late setup of what has ended, and a late teardown of what stands.
    let meddle =
        || fs::write(&stray_file, &stray).and_then(|()| fs::remove_file(&wanted[0].1)).unwrap();

    pair.end(pair.leader(), Signal::KILL);
    meddle();
    eventually("the takeover mends it", || circuits() == wanted);
    meddle();
    eventually("a poll mends it", || circuits() == wanted);
}

/// Notes each dialogue in a file beside its folder.
const WITNESS: &str = r#"
dialect = "shell"
abilities = ["hard"]
list = "echo list >> {{ variables.folder }}.log; cat {{ variables.folder }}/* 2>/dev/null || true"
setup = "echo setup >> {{ variables.folder }}.log; echo {{ stamp }} > {{ variables.folder }}/{{ name }}"
teardown = "echo teardown >> {{ variables.folder }}.log; rm {{ variables.folder }}/{{ name }}"
variables = { folder = "" }
"#;

#[test]
#[ignore = "needs PostgreSQL, sshd and root: tests/run runs it"]
fn a_leader_on_a_primary_that_was_replaced_leaves_a_template_device_alone() {
    let namespace = Namespace::new();
    enter(&namespace);
    let sshd = Sshd::start(22, "");
    let folder = tempfile::tempdir().unwrap();
    let circuits = folder.path().join("device");
    let log = folder.path().join("device.log");
    fs::create_dir(&circuits).unwrap();
    let keys = format!("template = 'own.toml', variables.folder = {circuits:?}");
    let mut pair =
        Pair::moved(Domain::start(&sshd.switch("ssh", &keys), &[("own.toml", WITNESS)]).lab);
    let replica = pair.cluster.synchronous_replica();
    pair.set_url(1, &replica.url());
    pair.start(0);
    pair.wait_for_leader(0);
    let first = connect(&pair.lab, 100).ok();
    pair.start(1);
    pair.wait_for_log(1, "does not allow writes");

    replica.promote();
    pair.wait_for_leader(1);
    assert!(!pair.leads(0));
    // The old leader would put the one back, and take the other away.
    connect(&pair.lab, 101).ok();
    pair.lab.run("alpha", &format!("cancel {}", text(&first["id"]))).ok();
    eventually("one circuit is left", || fs::read_dir(&circuits).unwrap().count() == 1);
    fs::write(&log, "").unwrap();
    let dialogues = || fs::read_to_string(&log).unwrap();
    eventually("it has been polled", || dialogues().lines().count() >= 4);
    assert!(dialogues().lines().all(|line| line == "list"), "{}", dialogues());
    pair.wait_for_log(0, "is a synchronous replica missing?");
    assert!(!pair.leads(0));
}
