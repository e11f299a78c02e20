//! The shipped template `netconfd`, against that server.

use idc_test_support::{
    domain::Domain,
    harness::{Answer, assert_holds, eventually, text},
    namespace::Namespace,
    sshd::enter,
};

use crate::netconfd::{Netconfd, TEMPLATE};

const LOCK: &str = "<lock><target><candidate/></target></lock>";
const UNLOCK: &str = "<unlock><target><candidate/></target></unlock>";

fn start(options: &str, template: &str) -> (Namespace, Netconfd, Domain) {
    let namespace = Namespace::new();
    enter(&namespace);
    let server = Netconfd::start(830, options);
    let switch = server.sshd.switch("netconf", "template = 'own.toml'");
    let domain = Domain::start(&switch, &[("own.toml", template)]);
    (namespace, server, domain)
}

fn sets_up_changes_and_tears_down(options: &str, template: &str) {
    let (_namespace, server, domain) = start(options, template);
    let mut other = server.session();
    let (id, token) = domain.connect("--bandwidth 1G --from-vlan 100 --to-vlan untagged");
    let west = "<port>west</port><facing>edge</facing><vlan>100</vlan>";
    let east = "<port>east</port><facing>edge</facing><untagged/>";
    assert_holds(&other.circuits("running"), &[&id, "<rate>1000000000<", west, east]);
    domain.run(&format!("modify {id} --bandwidth 2G")).ok();
    eventually("the rate changes", || other.circuits("running").contains("<rate>2000000000<"));
    domain.signal("teardown", &token).ok();
    assert!(!other.circuits("running").contains("<circuit>"));
}

#[test]
#[ignore = "needs netconfd and root"]
fn a_circuit_is_committed_changed_and_removed_in_chunks() {
    sets_up_changes_and_tears_down("--target=candidate", TEMPLATE);
}

#[test]
#[ignore = "needs netconfd and root"]
fn so_it_is_in_the_running_datastore_of_a_server_that_has_only_netconf_1_0() {
    let template = TEMPLATE.replace("candidate", "running");
    sets_up_changes_and_tears_down("--target=running --protocols=netconf1.0", &template);
}

#[test]
#[ignore = "needs netconfd and root"]
fn a_server_without_the_templates_datastore_is_named() {
    let (_namespace, _server, domain) = start("--target=running", TEMPLATE);
    let (_, token) = domain.reserve("--bandwidth 1G");
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &["capability :candidate"]);
}

#[test]
#[ignore = "needs netconfd and root"]
fn a_lock_that_another_holds_fails_the_setup_and_ours_is_let_go() {
    let (_namespace, server, domain) = start("--target=candidate", TEMPLATE);
    let mut other = server.session();
    other.order(LOCK);
    let (id, token) = domain.reserve("--bandwidth 1G");
    let said = ["<lock>", "lock-denied", "held by session"];
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &said);
    other.order(UNLOCK);
    domain.signal("setup", &token).ok();
    other.order(LOCK);
    assert_holds(&other.circuits("running"), &[&id]);
}

#[test]
#[ignore = "needs netconfd and root"]
fn an_edit_or_a_commit_that_fails_leaves_nothing_in_the_candidate() {
    let (_namespace, server, domain) = start("--target=candidate", TEMPLATE);
    let mut other = server.session();
    other.configure("<highest-rate>1000000000</highest-rate>");
    let (_, token) = domain.reserve("--bandwidth 2G");
    let said = ["<edit-config>", "the rate is above highest-rate"];
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &said);

    other.order(&LOCK.replace("candidate", "running"));
    let (_, token) = domain.reserve("--bandwidth 1G");
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &["<commit>", "in-use"]);
    for datastore in ["candidate", "running"] {
        assert!(!other.circuits(datastore).contains("<circuit>"));
    }
    other.order(&UNLOCK.replace("candidate", "running"));
    domain.signal("setup", &token).ok();
}

#[test]
#[ignore = "needs netconfd and root"]
fn a_commit_that_succeeds_and_applies_nothing_is_found_by_reading_back() {
    let template = TEMPLATE.replace("</edit-config>", "</edit-config><discard-changes/>");
    let (_namespace, _server, domain) = start("--target=candidate", &template);
    let (_, token) = domain.reserve("--bandwidth 1G");
    domain.signal("setup", &token).refused_saying("DEVICE_FAILED", &["when read back it lacks"]);
}

#[test]
#[ignore = "needs netconfd and root"]
fn a_server_that_restarts_empty_gets_its_circuits_again() {
    let (_namespace, mut server, domain) = start("--target=candidate", TEMPLATE);
    domain.connect("--bandwidth 1G");
    let before = server.session().circuits("running");
    server.stop();
    domain.wait_for_log("the switch is out of reach");
    server.resume();
    let mut other = server.session();
    eventually("the circuit is back", || other.circuits("running") == before);
}

#[test]
#[ignore = "needs netconfd and root"]
fn markup_in_a_name_stays_text_and_a_description_is_not_sent() {
    let namespace = Namespace::new();
    enter(&namespace);
    let server = Netconfd::start(830, "--target=candidate");
    let switch = server.sshd.switch("netconf", "template = 'netconfd'");
    let port = "</port>]]>]]>&amp;";
    let ports =
        [port, "east"].map(|port| format!("[[port]]\nname = 'r1:{port}'\ncapacity = '1G'\n"));
    let node = format!("domain = 'alpha'\n[[node]]\nname = 'r1'\nswitch = {switch}\n");
    let domain = Domain::of(node + &ports.concat(), &[]);
    let line =
        format!("reserve alpha:r1:{port} alpha:r1:east --bandwidth 1G --duration 1h --manual");
    let description = ["--json", "--description", "]]>]]><rpc><kill-session/></rpc>"];
    let reserved = Answer::of(domain.lab.command("alpha", &line).args(description)).ok();
    domain.signal("setup", text(&reserved["token"])).ok();
    let circuits = server.session().circuits("running");
    assert_holds(&circuits, &["<port>&lt;/port&gt;]]&gt;]]&gt;&amp;amp;</port>"]);
    assert!(!circuits.contains("kill-session"));
}

#[test]
#[ignore = "needs netconfd and root"]
fn a_stray_stays_with_its_vlans_until_it_is_cleared() {
    let (_namespace, server, domain) = start("--target=candidate", TEMPLATE);
    let (lost, _) = domain.connect("--bandwidth 1G --from-vlan 100 --to-vlan untagged");
    assert_holds(&domain.lose_store(), &["east untagged, west VLAN 100"]);
    let (new, _) = domain.connect("--bandwidth 1G --from-vlan 100-101");
    let mut other = server.session();
    assert_holds(&other.circuits("running"), &[&lost, &new, "<vlan>101<"]);
    domain.run("device clear r1").ok();
    let left = other.circuits("running");
    assert!(left.contains(&new) && !left.contains(&lost), "{left}");
}
