//! Whole topology files: what they mean, and what is said about bad ones.

use proptest::prelude::*;

use crate::{Bandwidth, Delay, LabelSet, Topology, VlanScope};

const EVERY_KEY: &str = r#"domain = "alpha"
abstraction = "custom"
reveal_hops = false
hold_off = "1m30s"

[ospf]
address = "127.0.0.1:2607"
area = "0.0.0.1"

[[ospf.admin_group]]
bit = 3
name = "gold"

[[node]]
name = "west"
latitude = 41.88
longitude = -87.0
vlan_translation = false
vlan_scope = "node"
router_id = "10.255.0.1"

[[node]]
name = "east"
router_id = "10.255.0.2"

[[link]]
a = "west:1/1/c2:1"
z = "east:core"
capacity = "100Gbps"
reservable = "74%"
advance_share = "80%"
metric = 10
delay = "2.5ms"
vlans = "100-199,300"
risk_groups = ["duct \"7\""]
admin_groups = ["gold"]

[[link]]
a = "west:eth1"
z = "east:eth1"
a_address = "10.0.12.1"

[[port]]
name = "west:host"
capacity = "10Gbps"
vlans = "untagged,1-4094"
site = "observatory"
urn = "urn:ogf:network:alpha.example:2026:net:host"

[[port]]
name = "west:to-beta"
remote = "beta:b1:to-alpha"
capacity = "100Gbps"
metric = 0

[[port]]
name = "east:to-gamma"
remote = "gamma:g1:to-alpha"
capacity = "100Gbps"

[[abstract_node]]
name = "left"
ports = ["west:to-beta"]

[[abstract_node]]
name = "right"
ports = ["east:to-gamma"]

[[abstract_link]]
a = "left"
z = "right"
capacity = "80Gbps"
metric = 9
delay = "2ms"
"#;

/// The problems of the file once `old` is replaced by `new`.
fn problems_with(old: &str, new: &str) -> String {
    assert!(EVERY_KEY.contains(old), "{old}");
    Topology::parse(EVERY_KEY.replacen(old, new, 1).as_bytes()).unwrap_err().to_string()
}

#[test]
fn every_key_is_read_and_written_back_the_same() {
    let (topology, warnings) = Topology::parse(EVERY_KEY.as_bytes()).unwrap();
    assert_eq!(warnings, []);
    assert_eq!(topology.to_toml(), EVERY_KEY);
    assert_eq!(topology.nodes[0].vlan_scope, VlanScope::Node);
    let [link] = &topology.links[..] else { panic!("OSPF's link is not up yet") };
    assert_eq!(link.a.as_str(), "alpha:west:1/1/c2:1");
    assert_eq!(link.attributes.reservable_capacity(), Bandwidth::from_gbps(74));
    assert_eq!((link.attributes.metric, link.attributes.delay), (10, Delay(2500)));
    assert_eq!(topology.ports[2].attributes.labels, LabelSet::from_ranges([2..=4094]));
}

#[test]
fn vlans_may_be_a_number_or_a_list() {
    let file = EVERY_KEY.replace("\"100-199,300\"", "[300, \"100-199\"]");
    assert_eq!(Topology::parse(file.as_bytes()).unwrap().0.to_toml(), EVERY_KEY);
}

const FIBRES: &str = r#"domain = "alpha"
abstraction = "border-mesh"
optical_reach = "1500km"

[[node]]
name = "west"
transponders = 40

[[node]]
name = "east"

[[link]]
a = "west:line"
z = "east:line"
switching = "wavelength"
channels = "1-40,61-100"
channel_rate = "100Gbps"
length = "640.5km"

[[port]]
name = "west:light"
switching = "wavelength"
"#;

#[test]
fn fibres_are_read_and_written_back_the_same_and_their_mistakes_are_named() {
    let (topology, warnings) = Topology::parse(FIBRES.as_bytes()).unwrap();
    assert_eq!((topology.to_toml(), warnings), (FIBRES.to_owned(), Vec::new()));
    let fibre = &topology.links[0].attributes;
    assert_eq!((fibre.capacity, fibre.length.0), (Bandwidth::from_gbps(8000), 640_500));
    for (old, new, expected) in [
        ("640.5km", "640", "it has no unit; add one, as in 640km"),
        ("640.5km", "1,500km", "1,500"),
        ("640.5km", "1000 miles", "longer than the optical reach"),
        ("length = \"640.5km\"", "", "has no length"),
        ("1-40,61-100", "0-40", "is not a set of channels"),
        ("1-40,61-100", "any", "is not a set of channels"),
        ("channel_rate", "capacity", "booked by the channel"),
        ("west:light\"", "west:light\"\nchannels = 4", "an edge port carries any number"),
        (
            "transponders = 40",
            "switch = { driver = 'openflow', address = 'tcp:127.0.0.1:6653' }",
            "only the simulated driver",
        ),
    ] {
        let said = match Topology::parse(FIBRES.replace(old, new).as_bytes()) {
            Ok((_, warnings)) => format!("{warnings:?}"),
            Err(problems) => problems.to_string(),
        };
        assert!(said.contains(expected), "{new}: {said}");
    }
}

#[test]
fn each_mistake_is_named_once_with_its_line_and_remedy() {
    let cases = [
        ("east:core", "eest:core", "line 28: z: there is no node \"eest\"; did you mean east?"),
        ("east:core", "alpha:east:core", "line 28: z: leave the domain out"),
        ("east:core", "east", "line 28: z: \"east\" is not a port: write node:port"),
        ("east:core", "west:core", "line 28: the link joins \"west\" to itself"),
        ("west:host", "east:core", "line 44: the port \"alpha:east:core\" is declared twice"),
        ("west:host", "west:ho\\u001bst", "cannot hold control characters"),
        ("metric = 10", "metirc = 10", "line 32: unknown key \"metirc\"; did you mean metric?"),
        ("metric = 10", "metric = -1", "line 32: metric: \"-1\" is not a whole number from 0"),
        ("2.5ms", "3601s", "line 33: delay: it is more than the limit"),
        ("100-199,300", "199-100", "line 34: vlans: \"199-100\" is not a set of VLANs"),
        ("capacity = \"10Gbps\"", "", "line 43: this port lacks the key capacity"),
        ("capacity = \"10Gbps\"", "capacity = 10000", "it has no unit"),
        ("beta:b1:to-alpha", "Alpha:east:x", "line 52: remote: alpha:east:x is in this domain"),
        ("gamma:g1:to-alpha", "beta:b1:to-alpha", "line 58: the remote port"),
        ("metric = 0", "urn = \"urn:ogf:network:alpha.example:2026:net:host\"", "on line 48 too"),
        ("urn:ogf", "ogf", "line 48: urn: a URN starts with"),
        ("latitude = 41.88", "latitude = nan", "line 16: latitude: \"nan\" is not a number"),
        ("latitude = 41.88", "", "line 14: this node lacks the key latitude"),
        ("vlan_scope = \"node\"", "switch = { driver = \"p4\" }", "unknown driver \"p4\""),
        ("metric = 10", "switching = \"atm\"", "\"atm\" is not supported"),
        ("metric = 10", "step = \"101G\"", "step: it is more than the capacity"),
        ("metric = 10", "length = \"5km\"", "line 32: length: it has no use without switching"),
        ("router_id = \"10.255.0.2\"", "", "once \"east\" has a router_id"),
        ("10.255.0.2", "10.255.0.1", "line 24: the router id 10.255.0.1 is declared twice"),
        ("domain = \"alpha\"", "", "line 1: the file lacks the key domain"),
    ];
    for (old, new, expected) in cases {
        let said = problems_with(old, new);
        assert!(said.contains(expected) && said.lines().count() == 1, "{new}: {said}");
    }
}

#[test]
fn an_abstraction_that_promises_too_little_is_refused_with_the_right_figure() {
    let between = "line 70: between \"west:to-beta\" and \"east:to-gamma\" the abstraction offers";
    let cases = [
        ("metric = 9", "metric = 11", "metric 11, but the network has metric 10"),
        ("\"2ms\"", "\"3ms\"", "delay 3ms, but the network has delay 2.5ms"),
        ("80Gbps", "70Gbps", "capacity 70Gbps, but the network has capacity 74Gbps"),
    ];
    for (old, new, expected) in cases {
        assert_eq!(problems_with(old, new), format!("{between} {expected}"));
    }
    let unplaced = problems_with("ports = [\"east:to-gamma\"]", "");
    assert!(
        unplaced.starts_with("line 57: the border port \"east:to-gamma\" is on 0"),
        "{unplaced}"
    );
    let link = &EVERY_KEY[EVERY_KEY.find("[[abstract_link]]").unwrap()..];
    assert!(problems_with(link, "").contains("has no way, but the network has one"));
}

#[test]
fn a_link_that_comes_up_can_break_a_promise() {
    let (mut topology, _) = Topology::parse(EVERY_KEY.as_bytes()).unwrap();
    let mut cheap = topology.ospf.as_ref().unwrap().links[0].link.clone();
    cheap.attributes.delay = Delay(5000);
    topology.links.push(cheap);
    let [broken] = &topology.broken_promises()[..] else { panic!("only the metric is less") };
    assert!(broken.message.ends_with("metric 9, but the network has metric 1"), "{broken}");
}

#[test]
fn hiding_hops_overrides_a_full_abstraction_with_a_warning() {
    let file = "domain = 'a'\nabstraction = 'full'\nreveal_hops = false\n[[node]]\nname = 'n'";
    let (_, warnings) = Topology::parse(file.as_bytes()).unwrap();
    assert!(warnings[0].line == Some(2) && warnings[0].message.contains("border-mesh"));
}

#[test]
fn a_guess_at_the_code_page_is_reported_for_a_name_but_not_for_a_comment() {
    let file = b"domain = 'a' # Gen\xe8ve\n[[node]]\nname = 'Z\xfcrich'";
    let (topology, warnings) = Topology::parse(file).unwrap();
    assert_eq!(topology.nodes[0].name, "Zürich");
    assert_eq!(warnings.iter().map(|warning| warning.line).collect::<Vec<_>>(), [Some(3)]);
}

proptest! {
    #[test]
    fn a_damaged_file_is_refused_or_reads_back_the_same(
        start in 0..EVERY_KEY.len(), length in 0..30_usize, patch in "[\\[\\]\"=.:{}#\n a-z0-9é-]{0,4}"
    ) {
        let mut file = EVERY_KEY.to_owned();
        file.replace_range(start..(start + length).min(file.len()), &patch);
        if let Ok((topology, _)) = Topology::parse(file.as_bytes()) {
            prop_assert_eq!(Topology::parse(topology.to_toml().as_bytes()).unwrap().0, topology);
        }
    }
}

#[test]
fn letters_pasted_from_a_word_processor_are_named() {
    for (line, hint) in [("domain =\u{a0}'a'", "no-break space"), ("domain = “a”", "curly quotes")]
    {
        let said = Topology::parse(line.as_bytes()).unwrap_err().to_string();
        assert!(said.contains(hint), "{said}");
    }
}
