//! An operator's own shell template, which keeps each circuit as a file.

use std::fs;

use idc_test_support::{
    domain::Domain,
    harness::{Answer, assert_holds, eventually, text},
    namespace::Namespace,
    sshd::{Sshd, enter},
};

const TEMPLATE: &str = r#"
dialect = "shell"
abilities = ["translation", "hard"]
list = "cd {{ variables.folder }}; cat circuits/* 2>/dev/null || true"
setup = '''
cd {{ variables.folder }}
echo setup >> sent
echo '{{ stamp }}_in {{ reservation }} {{ inward.port }} {{ inward.vlan }} {{ rate_bps }}' > circuits/{{ name }}
if [ -e full ]; then echo 'no room for {{ outward.port }}' >&2; exit 3; fi
echo '{{ stamp }}_out {{ outward.port }} {{ outward.vlan }}' >> circuits/{{ name }}
'''
rate = '''
cd {{ variables.folder }}
echo rate >> sent
sed -i 's/^.*_in \(.*\) [0-9]*$/{{ stamp }}_in \1 {{ rate_bps }}/; s/^.*_out/{{ stamp }}_out/' circuits/{{ name }}
'''
teardown = "cd {{ variables.folder }}; echo teardown >> sent; rm circuits/{{ name }}"
variables = { folder = "" }
"#;

/// Options that must have no effect.
const LAX: &str = "StrictHostKeyChecking no\nUserKnownHostsFile /dev/null\n";

struct Device {
    sshd: Sshd,
    _namespace: Namespace,
}

impl Device {
    fn start() -> Self {
        let namespace = Namespace::new();
        enter(&namespace);
        let sshd = Sshd::start(22, "");
        fs::create_dir(sshd.file("circuits")).unwrap();
        Self { sshd, _namespace: namespace }
    }

    fn domain(&self) -> Domain {
        let keys = format!("template = 'own.toml', variables.folder = {:?}", self.sshd.file(""));
        let switch = self.sshd.switch("ssh", &format!("{keys}, ssh_config = 'lax'"));
        Domain::start(&switch, &[("own.toml", TEMPLATE), ("lax", LAX)])
    }

    /// The name and the text of each circuit's file.
    fn circuits(&self) -> Vec<(String, String)> {
        let files = fs::read_dir(self.sshd.file("circuits")).unwrap();
        let names = files.map(|file| format!("circuits/{}", file.unwrap().file_name().display()));
        let mut circuits: Vec<_> =
            names.map(|name| (name.clone(), self.sshd.read(&name))).collect();
        circuits.sort();
        circuits
    }

    fn has(&self, part: &str) -> bool {
        self.circuits().iter().any(|(_, text)| text.contains(part))
    }
}

#[test]
#[ignore = "needs sshd and root"]
fn a_circuit_is_set_up_changed_in_place_and_torn_down() {
    let device = Device::start();
    let domain = device.domain();
    let (id, token) = domain.connect("--bandwidth 1G --from-vlan 100 --to-vlan 200");
    assert_holds(&device.circuits()[0].1, &[&format!("{id} west 100 1000000000"), "east 200"]);
    domain.run(&format!("modify {id} --bandwidth 2G")).ok();
    eventually("the rate changes", || device.has("west 100 2000000000"));
    domain.lab.restart("alpha");
    domain.signal("teardown", &token).ok();
    assert_eq!(device.circuits(), []);
    assert_eq!(device.sshd.read("sent"), "setup\nrate\nteardown\n");
}

#[test]
#[ignore = "needs sshd and root"]
fn a_script_that_fails_half_way_is_quoted_and_undone() {
    let device = Device::start();
    let domain = device.domain();
    fs::write(device.sshd.file("full"), "").unwrap();
    let (_, token) = domain.reserve("--bandwidth 1G");
    let said = ["exit status 3: no room for east"];
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &said);
    eventually("the first half is undone", || device.circuits().is_empty());
    fs::remove_file(device.sshd.file("full")).unwrap();
    domain.signal("setup", &token).ok();
    assert!(device.has("_out east"));
}

#[test]
#[ignore = "needs sshd and root"]
fn a_device_with_another_host_key_or_an_unknown_one_is_sent_nothing() {
    let device = Device::start();
    device.sshd.trust(&device.sshd.new_key("another"));
    let domain = device.domain();
    let (_, token) = domain.reserve("--bandwidth 1G");
    let said = ["its host key is not the one in", "known hosts"];
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &said);
    fs::write(device.sshd.file("known hosts"), "").unwrap();
    domain.wait_for_log("its host key is not in");
    assert_eq!(device.sshd.read("known hosts"), "");
    assert!(!device.sshd.read("log").contains("Accepted") && device.sshd.read("sent").is_empty());

    device.sshd.trust(&device.sshd.read("host_key.pub"));
    eventually("the setup succeeds", || domain.signal("setup", &token).status == Some(0));
    assert!(device.has("_out east"));
}

#[test]
#[ignore = "needs sshd and root"]
fn a_device_that_returns_is_brought_in_line_and_others_circuits_stay() {
    let mut device = Device::start();
    let domain = device.domain();
    let (_, gone) = domain.connect("--bandwidth 1G");
    let [stray] = device.circuits().try_into().unwrap();
    domain.signal("teardown", &gone).ok();
    domain.connect("--bandwidth 2G");
    let [wanted] = device.circuits().try_into().unwrap();

    domain.lab.kill("alpha");
    device.sshd.stop();
    domain.lab.resume("alpha");
    domain.wait_for_log("Connection refused");
    let foreign = "idc0000001111111111-000000000000-0001 another domain's\n";
    let foreign = ("circuits/foreign".to_owned(), foreign.to_owned());
    fs::remove_file(device.sshd.file(&wanted.0)).unwrap();
    for (name, text) in [&stray, &foreign] {
        fs::write(device.sshd.file(name), text).unwrap();
    }
    device.sshd.resume();
    let in_line = [foreign, wanted];
    eventually("the device matches the ledger", || device.circuits() == in_line);

    // Half of a circuit is lost, on a device that stays in reach.
    let (name, text) = &in_line[1];
    fs::write(device.sshd.file(name), text.lines().next().unwrap()).unwrap();
    eventually("the circuit is mended", || device.circuits() == in_line);
}

#[test]
#[ignore = "needs sshd and root"]
fn what_a_user_writes_never_reaches_the_device() {
    let device = Device::start();
    let domain = device.domain();
    let hostile = format!(
        "'; touch {0}; echo '$(touch {0}) {{{{ 7*7 }}}}",
        device.sshd.file("ran").display()
    );
    let line = "reserve alpha:r1:west alpha:r1:east --bandwidth 1G --duration 1h --manual --json";
    let mut reserve = domain.lab.command("alpha", line);
    let reserved = Answer::of(reserve.args(["--description", &hostile])).ok();
    assert_eq!(domain.signal("setup", text(&reserved["token"])).ok()["description"], hostile);
    assert!(device.has(text(&reserved["id"])) && !device.has("touch"));
    assert!(!device.sshd.file("ran").exists());
}

#[test]
#[ignore = "needs sshd and root"]
fn a_stray_whose_vlans_are_not_listed_stays_and_holds_up_every_setup_until_it_is_cleared() {
    let device = Device::start();
    let domain = device.domain();
    domain.connect("--bandwidth 1G");
    let made = device.circuits();
    assert_holds(&domain.lose_store(), &["does not list"]);
    let (_, token) = domain.reserve("--bandwidth 1G");
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &["a stray is in the way"]);
    assert_eq!(device.circuits(), made);
    domain.run("device clear r1").ok();
    assert_eq!(device.circuits(), []);
    domain.signal("setup", &token).ok();
}
