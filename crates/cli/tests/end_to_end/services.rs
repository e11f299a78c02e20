//! The options for what a circuit carries, and `idc device`.

use std::{fs::Permissions, os::unix::fs::PermissionsExt};

use idc_test_support::harness::{ENDS, Lab, assert_holds, each, idc, text, window};
use serde_json::json;

const PICK: &str = "--dst-ip 198.51.100.0/24 --protocol udp --dst-port 5000-5100";

#[test]
fn a_layer_3_circuit_books_one_direction_and_keeps_its_service_across_a_restart() {
    let lab = Lab::example();
    let id = lab
        .book(&format!("--bandwidth 1G {} {PICK} --class delay-sensitive --soft", window(9, 10)));
    lab.restart("beta");
    let service = json!({
        "type": "layer3", "class": "delay-sensitive", "policing": "soft", "src_ip": null,
        "dst_ip": "198.51.100.0/24", "protocol": "udp", "src_port": null, "dst_port": "5000-5100",
        "dscp": null,
    });
    assert_eq!(lab.run("beta", &format!("show {id}")).ok()["service"], service);
    assert_holds(
        &lab.read("alpha", &format!("show {id}")),
        &["layer 3", "198.51.100.0/24", "soft"],
    );
    let ledger = lab.run("alpha", "ledger").ok();
    assert_eq!(each(&ledger["allocations"], "direction"), ["in", "out", "in", "out"]);
}

#[test]
fn options_that_do_not_go_together_are_refused_with_the_cause() {
    let lab = Lab::example();
    let ask =
        |options| lab.run("alpha", &format!("path {ENDS} --bandwidth 1G --duration 1h {options}"));
    for (options, cause) in [
        ("--whole-port --layer3", "not both"),
        ("--whole-port --from-vlan 100", "none can be named"),
        ("--dst-port 80", "protocol"),
        ("--src-ip 10.0.0.1 --dst-ip 2001:db8::1", "IPv6"),
        ("--dscp 64", "63"),
        ("--class quick", "delay-sensitive"),
    ] {
        ask(options).refused_saying("INVALID_ARGUMENT", &[cause]);
    }
    ask("--whole-port").refused_saying("NO_PATH", &["allows only some VLANs"]);
}

#[test]
fn a_group_file_says_what_each_circuit_carries() {
    let lab = Lab::example();
    let ends =
        "from = 'alpha:chicago:host'\nto = 'gamma:geneva:host'\nbandwidth = '1G'\nduration = '1h'";
    let circuits =
        format!("[[circuit]]\n{ends}\nprotocol = 'tcp'\nsoft = true\n[[circuit]]\n{ends}\n");
    let group =
        lab.run("alpha", &format!("reserve --file {}", lab.file("group.toml", &circuits))).ok();
    let services = json!(each(&group["reservations"], "service"));
    assert_eq!(each(&services, "type"), ["layer3", "layer2"]);
    assert_eq!(each(&services, "policing"), ["soft", "hard"]);
}

#[test]
fn each_device_has_its_directives_from_the_commit_until_the_end() {
    let lab = Lab::example();
    let directives =
        || lab.run("alpha", "device show chicago").ok()["devices"][0]["directives"].take();
    let frozen = lab
        .run(
            "alpha",
            &format!("freeze {ENDS} --bandwidth 2G --duration 1h --manual --from-vlan 150"),
        )
        .ok();
    let id = text(&frozen["id"]);
    assert_eq!(directives(), json!([]));
    lab.run("alpha", &format!("device render {id}")).refused("CONFLICT");
    lab.run("alpha", &format!("commit {id}")).ok();
    let directive = directives()[0].take();
    assert_eq!(
        directive["in"],
        json!({"port": "alpha:chicago:host", "vlan": 150, "facing": "edge"})
    );
    assert_eq!([&directive["start"], &directive["end"]], [&frozen["start"], &frozen["end"]]);
    assert_eq!((&directive["token_generation"], &directive["up"]), (&json!(1), &json!(false)));

    let rendered = lab.run("alpha", &format!("device render {id}")).ok();
    assert_eq!(each(&rendered["renderings"], "node"), ["chicago", "newyork"]);
    assert_holds(
        &lab.read("alpha", &format!("device render {id} --node chicago --teardown")),
        &["# chicago", "VLAN 150"],
    );
    assert_eq!(lab.states(id), ["reserved"; 3]);

    lab.run("alpha", &format!("token replace {id}")).ok();
    lab.run("alpha", &format!("signal setup {id}")).ok();
    assert_holds(
        &lab.read("alpha", "device show"),
        &["newyork", "simulated", &format!("{id} #2"), "host VLAN 150", "up"],
    );
    lab.run("alpha", &format!("cancel {id}")).ok();
    assert_eq!(directives(), json!([]));
    lab.run("alpha", "device show chicgo")
        .refused_saying("INVALID_ARGUMENT", &["did you mean chicago"]);
}

#[test]
fn an_import_uses_mpls_only_when_asked() {
    let folder = tempfile::tempdir().unwrap();
    let sheet = folder.path().join("net.csv");
    let out = folder.path().to_str().unwrap();
    std::fs::write(&sheet, "a,z,capacity\none,two,10G\n").unwrap();
    for (options, count) in [(&[][..], 0), (&["--mpls"], 1)] {
        let words =
            ["--json", "topology", "import", sheet.to_str().unwrap(), "--force", "--out", out];
        idc([&words[..], options].concat()).ok();
        let file = std::fs::read_to_string(folder.path().join("net/topology.toml")).unwrap();
        assert_eq!(file.matches("switching = \"mpls\"").count(), count, "{file}");
    }
}

#[test]
fn the_shipped_templates_are_listed_and_printed() {
    let names = idc(["--json", "device", "template"]).ok()["templates"].take();
    assert!(names.as_array().unwrap().contains(&json!("junos")), "{names}");
    assert_holds(idc(["device", "template", "junos"]).text(), &["l2circuit"]);
    idc(["--json", "device", "template", "junso"]).refused_saying("INVALID_ARGUMENT", &["junos"]);
}

#[test]
fn topology_check_warns_of_a_template_that_would_stop_the_controller() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write(
        "topology.toml",
        "domain = 'a'\n[[port]]\nname = 'r1:host'\ncapacity = '1G'\n[[node]]\nname = 'r1'\n\
         [node.switch]\ndriver = 'ssh'\naddress = '127.0.0.1'\nuser = 'idc'\nkey = 'key'\n\
         known_hosts = 'key'\ntemplate = 'own.toml'\nvariables = { bridge = 'br0' }",
    );
    write("key", "");
    std::fs::set_permissions(folder.path().join("key"), Permissions::from_mode(0o600)).unwrap();
    let file = folder.path().join("topology.toml");
    let check =
        || idc(["topology", "check", "--json", file.to_str().unwrap()]).ok()["warnings"].take();

    let shipped = idc(["device", "template", "linux"]);
    write("own.toml", shipped.text());
    assert_eq!(check(), json!([]));
    write("own.toml", &format!("abilitys = []\n{}", shipped.text()));
    assert_holds(text(&check()[0]["message"]), &["r1", "own.toml:1", "abilitys"]);
}
