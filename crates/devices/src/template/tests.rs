//! What templates render, and which are refused, through the driver as the controller opens it.

use std::{fs, sync::Arc};

use idc_model::{
    Class, CrossConnect, Facing, Label, Payload, Policing, Selector, Service, Signal, Topology,
    file::toml_string,
};
use proptest::prelude::*;

use super::{
    file::{Dialect, Template},
    shipped_template, shipped_template_names,
    stamp::Inventory,
    trial::sample,
};
use crate::{Driver, Site};

const SMALLEST: &str = "dialect = 'shell'\nabilities = ['hard']\nlist = 'cat circuits'\n\
                        teardown = 'remove {{ name }}'\nsetup = '''\nadd {{ stamp }}\n'''\n";

/// Opens a node that has those ports. The template is a shipped one's name, or else a source.
fn open(template: &str, ports: [&str; 2], more_keys: &str) -> Result<Box<dyn Driver>, String> {
    let folder = tempfile::tempdir().unwrap();
    for (file, text) in [("key", ""), ("hosts", ""), ("password", "pw\n"), ("own.toml", template)] {
        fs::write(folder.path().join(file), text).unwrap();
    }
    let source = shipped_template(template).unwrap_or(template);
    let driver = if source.contains("\"netconf\"") { "netconf" } else { "ssh" };
    let name = if template.contains('\n') { "own.toml" } else { template };
    let mut file = format!(
        "domain = 'sample'\n[[node]]\nname = 'node'\n[node.switch]\ndriver = '{driver}'\n\
         address = 'localhost'\nuser = 'idc'\nkey = 'key'\nknown_hosts = 'hosts'\n\
         template = '{name}'\n{more_keys}\n"
    );
    for port in ports {
        let name = toml_string(&format!("node:{port}"));
        file += &format!("[[port]]\nname = {name}\ncapacity = '1G'\n");
    }
    let (topology, _) = Topology::parse(file.as_bytes()).unwrap();
    let site =
        Site { topology: &topology, node: &topology.nodes[0], folder: folder.path(), epoch: None };
    crate::open(site).map_err(|error| error.to_string())
}

fn between(ports: [&str; 2], mut circuit: CrossConnect) -> CrossConnect {
    [circuit.inward.0, circuit.outward.0] =
        ports.map(|port| format!("sample:node:{port}").parse().unwrap());
    circuit
}

fn tagged(facing: Facing, vlan: u16) -> (Facing, Option<Label>) {
    (facing, Some(Label::Vlan(vlan)))
}

fn plain() -> CrossConnect {
    sample([tagged(Facing::Edge, 100), tagged(Facing::Inside, 100)], Service::default())
}

/// What the template sends for each kind of circuit, or why it refuses that.
fn rendering(template: &str, ports: [&str; 2]) -> String {
    let driver = open(template, ports, "password_file = 'password'").unwrap();
    let soft =
        Service { class: Class::DelaySensitive, policing: Policing::Soft, ..Service::default() };
    let fields = [Some("192.0.2.0/24"), None, Some("udp"), None, Some("5000-5009"), None];
    let layer_3 = Payload::Ip(Arc::new(Selector::from_fields(fields).unwrap()));
    let carrying = |payload| Service { payload, ..Service::default() };
    let edge = tagged(Facing::Edge, 100);
    let inside = tagged(Facing::Inside, 200);
    let circuits = [
        sample([inside, inside], Service::default()),
        sample([edge, inside], Service::default()),
        sample([tagged(Facing::Border, 300), (Facing::Edge, Some(Label::Untagged))], soft.clone()),
        sample([(Facing::Edge, None), inside], carrying(Payload::WholePort)),
        sample([edge, inside], carrying(layer_3.clone())),
        sample([tagged(Facing::Border, 300), (Facing::Mpls, None)], soft),
        sample([(Facing::Mpls, None), tagged(Facing::Border, 300)], carrying(layer_3)),
    ];
    let shown = circuits.map(|circuit| {
        let circuit = between(ports, circuit);
        let sent = Signal::ALL.map(|signal| driver.render(signal, &circuit));
        let sent = match sent {
            [Ok(setup), Ok(teardown)] => format!("{setup}--- teardown\n{teardown}"),
            [Err(refusal), _] | [_, Err(refusal)] => format!("{refusal}\n"),
        };
        format!("=== {circuit}, {}\n{sent}", circuit.service)
    });
    shown.join("\n")
}

#[test]
fn each_shipped_template_renders_as_it_did() {
    for name in shipped_template_names() {
        let ports = match name {
            "ios-xr" => ["TenGigE0/0/0/1", "Bundle-Ether2"],
            "junos" => ["xe-0/0/1:2", "ae2"],
            "tl1" => ["1-A-3-1-1", "vcg02"],
            _ => ["eth1", "eth2"],
        };
        insta::assert_snapshot!(name, rendering(name, ports));
    }
}

#[test]
fn the_shipped_patterns_tell_a_whole_answer_from_a_part_and_a_refusal_from_a_success() {
    let tl1 = |code| format!("IP 3\n<\n\n   NE 27-01-01 01:01:01\nM  3 {code}\n   \"a;b\"\n");
    for (name, answer, is_whole, is_refusal) in [
        ("ios-xr", "commit\nRP/0/RSP0/CPU0:pe1(config)#".into(), true, false),
        ("ios-xr", "RP/0/RSP0/CPU0:pe1#show running-config\nBuilding".into(), false, false),
        (
            "ios-xr",
            "  ^\n% Invalid input detected at '^' marker.\nRP/0/0/CPU0:a#".into(),
            true,
            true,
        ),
        (
            "ios-xr",
            "% Failed to commit one or more items\nRP/0/0/CPU0:a(config)#".into(),
            true,
            true,
        ),
        ("tl1", tl1("COMPLD") + ";", true, false),
        ("tl1", tl1("COMPLD") + ">\n", false, false),
        ("tl1", tl1("DENY") + ";\n", true, true),
        ("tl1", "   NE 27-01-01 01:01:01\n** 12 REPT ALM\n;".to_owned(), false, false),
    ] {
        let template = Template::read(shipped_template(name).unwrap().as_bytes()).unwrap();
        let Dialect::Dialogue(dialogue) = template.dialect else { panic!("{name}") };
        let read = [dialogue.prompt, dialogue.error].map(|pattern| pattern.is_match(&answer));
        assert_eq!(read, [is_whole, is_refusal], "{answer}");
    }
}

#[test]
fn a_mistake_in_a_template_is_named_with_its_line_when_it_is_opened() {
    assert!(open(SMALLEST, ["a", "b"], "").is_ok());
    let rate = "{{ rate_bps }}\n'''\nrate = 'faster'\n";
    for (old, new, cause) in [
        ("'shell'", "'telnet'", "own.toml:1: dialect: \"telnet\" is not one of shell,"),
        ("'hard'", "'hrad'", "own.toml:2: abilities: unknown ability \"hrad\""),
        ("teardown", "tear_down", "own.toml:4: unknown key \"tear_down\"; did you mean teardown?"),
        ("}}\n'''", "}}\n{% if %}\n'''", "own.toml:7: setup: syntax error"),
        ("add", "add {{ inward.vlna }}", "own.toml:6: setup: undefined value"),
        ("add", "add {{ pseudowire }}", "is none for some circuits"),
        ("{{ name }}", "{{ inward.port }}", "own.toml:4: teardown: undefined value"),
        ("{{ stamp }}", "{{ name }}", "leaves no {{ stamp }}"),
        ("add", "add {{ rate_bps }}", "needs a section rate, or setup_replaces = true"),
        ("\n'''\n", rate, "own.toml:8: rate: it must renew each stamp"),
        (
            "add",
            "{% for a in range(999) %}{% for b in range(999) %}.{% endfor %}{% endfor %}",
            "fuel",
        ),
        ("'shell'", "\"netconf\"", "own.toml:3: list: it has text outside any operation"),
        ("'shell'", "'netconf'", "the template own.toml is for driver = \"netconf\""),
        (
            "'shell'",
            "'dialogue'\nerror = '%'\nprompt = '('",
            "own.toml:3: prompt: it is not a regular",
        ),
        (
            "'shell'",
            "'dialogue'\nerror = '%'\nprompt = '#?'",
            "before the device has said anything",
        ),
    ] {
        let said = open(&SMALLEST.replace(old, new), ["a", "b"], "").err().unwrap_or_default();
        assert!(said.contains(cause), "{new}: {said}");
    }
}

#[test]
fn a_mistake_in_the_settings_is_named_when_they_are_opened() {
    for (template, port, keys, cause) in [
        ("linx", "a", "", "the shipped ones are ios-xr, junos, linux, netconfd, tl1; did you mean"),
        ("linux", "a", "variables.brigde = 'b'", "no variable \"brigde\"; did you mean bridge?"),
        ("linux", "a", "variables.bridge = 'a b'", "the variable bridge has ' '"),
        ("linux", "a", "variables.priority = 'high'", "variables.priority | int"),
        ("linux", "a;reboot", "", "the port \"a;reboot\" has ';'"),
        ("linux", "-f", "", "would pass for an option"),
        ("linux", "a", "ssh_config = 'absent'", "ssh_config: cannot read"),
        ("junos", "ae1 unit 0", "", "is not named as on the device"),
        ("tl1", "a", "", "set password_file"),
    ] {
        let said = open(template, [port, "b"], keys).err().unwrap_or_default();
        assert!(said.contains(cause), "{cause}: {said}");
    }
}

#[test]
fn the_id_of_a_reservation_cannot_pass_for_a_stamp() {
    let driver = open(&SMALLEST.replace("add", "add {{ reservation }}"), ["a", "b"], "").unwrap();
    let forged = "idc0123456789abcdef";
    let reservation = format!("{forged}-000000000000-0001_uplink").parse().unwrap();
    let sent = driver.render(Signal::Setup, &CrossConnect { reservation, ..plain() }).unwrap();
    assert!(sent.contains("_uplink") && Inventory::scan(&sent).of(forged).is_empty(), "{sent}");
}

#[test]
fn a_template_that_is_saved_on_windows_sends_the_same() {
    let saved = format!("\u{feff}{}", shipped_template("linux").unwrap().replace('\n', "\r\n"));
    let sent = ["linux", &saved].map(|template| {
        open(template, ["in", "out"], "").unwrap().render(Signal::Setup, &plain()).unwrap()
    });
    assert_eq!(sent[0], sent[1]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn any_name_of_a_port_stays_text_in_xml(port in "x[<>&'\"\\]a/ {}%]{0,12}x") {
        let template = SMALLEST
            .replace("'shell'", "\"netconf\"")
            .replace("cat circuits", "<list/>")
            .replace("remove {{ name }}", "<remove/>")
            .replace("add {{ stamp }}", "{% macro port() %}{{ inward.port }}{% endmacro %}\
                     <add stamp='{{ stamp }}' port='{{ inward.port }}'>{{ port() }}</add>");
        let driver = open(&template, [&port, "b"], "").unwrap();
        let sent = driver.render(Signal::Setup, &between([&port, "b"], plain())).unwrap();
        let document = roxmltree::Document::parse(&sent).unwrap();
        let add = document.root_element();
        prop_assert_eq!([add.attribute("port"), add.text()], [Some(&*port); 2]);
    }

    #[test]
    fn a_command_gets_only_plain_words(port in "[a/:;$`'\" |&\\\\-]{0,3}a", id in "[a._-]{1,4}") {
        let template = SMALLEST.replace("{{ stamp }}", "{{ stamp }} {{ inward.port }} {{ reservation }}");
        let circuit = CrossConnect { reservation: id.parse().unwrap(), ..plain() };
        let driver = open(&template, ["a", "b"], "").unwrap();
        if let Ok(sent) = driver.render(Signal::Setup, &between([&port, "b"], circuit)) {
            let words = regex::Regex::new(r"^add( [\w./:][\w./:-]*){3}\n$").unwrap();
            prop_assert!(words.is_match(&sent), "{}", sent);
        }
    }
}
