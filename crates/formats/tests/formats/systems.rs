//! The files of NSI, OSCARS and GNPy.

use std::io::Write;

use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::GzEncoder};
use idc_formats::Options;
use idc_model::VlanScope;

use crate::{all_with, links, noted, one, ports, refusal, sample};

#[test]
fn nml_documents_are_joined_where_both_ends_name_each_other() {
    let files = ["north.xml", "south.xml"].map(|name| sample(name).as_bytes());
    let domains = all_with(&files, &Options::default()).unwrap();
    let [north, south] = [&domains[0].topology, &domains[1].topology];
    let expected = [
        "fabric:host 20Gbps untagged,100-4094",
        "fabric:south 10Gbps 100-199",
        "fabric:hopeful 10Gbps 7",
    ];
    assert_eq!(ports(north), expected);
    let remotes: Vec<_> = north.ports.iter().map(|port| port.remote.clone()).collect();
    assert_eq!(remotes, [None, "south.example:fabric:north".parse().ok(), None]);
    assert_eq!(south.ports[1].remote.as_ref(), Some(&north.ports[1].name));
    assert_eq!(noted(&domains[0], "does not name it back"), ["hopeful"]);
    let urn = north.ports[0].urn.as_deref();
    assert_eq!(urn, Some("urn:ogf:network:north.example:2020:topology:host"));
    assert!(north.nodes[0].vlan_translation && !south.nodes[0].vlan_translation);
}

#[test]
fn the_latest_version_of_an_nml_topology_wins() {
    let old = sample("south.xml");
    let new = old.replace("2020-01-01", "2021-01-01").replace("100-109", "100-101");
    for files in [[old, &new], [&new, old]] {
        let domains = all_with(&files.map(str::as_bytes), &Options::default()).unwrap();
        assert_eq!(domains.len(), 1);
        assert_eq!(ports(&domains[0].topology)[0], "fabric:host 20Gbps 100-101");
        assert_eq!(noted(&domains[0], "none of the files"), ["north"]);
    }
}

#[test]
fn one_name_cannot_serve_two_domains() {
    let files = ["north.xml", "south.xml"].map(|name| sample(name).as_bytes());
    let options = Options { domain: "both".parse().ok(), ..Options::default() };
    assert!(all_with(&files, &options).unwrap_err().contains("the files hold 2"));
}

#[test]
fn oscars_ports_keep_their_names_bandwidths_and_vlans() {
    let domain = one(sample("oscars.json"));
    let topology = &domain.topology;
    assert_eq!(links(topology), ["west:core | east:core | 40Gbps 120 0us"]);
    assert_eq!(topology.links[0].attributes.labels.to_string(), "20-50");
    assert_eq!(
        ports(topology),
        ["west:1/1/c1:1 10Gbps 2-9,4000-4094", "east:lab 500Mbps untagged"]
    );
    assert_eq!(topology.ports[0].site.as_deref(), Some("WEST"));
    assert_eq!(
        (topology.nodes[0].coordinates, topology.nodes[1].vlan_scope),
        (None, VlanScope::Node)
    );
    assert_eq!(noted(&domain, "no edge and on no link"), ["west:spare"]);
    assert_eq!(noted(&domain, "device that is not listed"), ["west:lost - north:lost"]);
}

#[test]
fn oscars_devices_and_adjacencies_may_come_in_two_files() {
    let whole: serde_json::Value = serde_json::from_str(sample("oscars.json")).unwrap();
    let [devices, adjacencies] = ["devices", "adjcies"].map(|key| whole[key].to_string());
    let split = all_with(&[adjacencies.as_bytes(), devices.as_bytes()], &Options::default());
    assert_eq!(split.unwrap()[0].topology, one(sample("oscars.json")).topology);
    assert!(refusal(adjacencies).contains("with its devices"));
}

#[test]
fn a_gnpy_line_is_one_link_as_long_as_its_fibres() {
    let wrapped = format!("{{\"gnpy-network-topology:topology\": {}}}", sample("gnpy.json"));
    for file in [sample("gnpy.json"), &wrapped] {
        let domain = one(file);
        assert_eq!(links(&domain.topology), ["Basel:to-Chur | Chur:to-Basel | 10Gbps 1 750us"]);
        assert_eq!(domain.topology.nodes.len(), 2);
        assert_eq!(noted(&domain, "no node leads to"), ["dark"]);
        assert!(domain.toml.contains("# 150.0 km of fibre"));
    }
}

#[test]
fn a_gnpy_network_becomes_fibres_when_asked() {
    let options = idc_formats::Options {
        wavelengths: true,
        optical_reach: "1500km".parse().ok(),
        ..Default::default()
    };
    let domain = crate::all_with(&[sample("gnpy.json").as_bytes()], &options).unwrap().remove(0);
    for line in [
        "optical_reach = \"1500km\"",
        "channels = \"1-100\"",
        "channel_rate = \"100Gbps\"",
        "length = \"150km\"",
    ] {
        assert!(domain.toml.contains(line), "{}", domain.toml);
    }
    assert!(
        domain
            .topology
            .ports
            .iter()
            .all(|port| port.attributes == idc_model::LinkAttributes::add_drop())
    );
    assert!(noted(&domain, "10Gbps").is_empty());
}

#[test]
fn a_gnpy_line_in_a_circle_is_left_out() {
    let file = sample("gnpy.json").replace(r#""to_node": "out 2""#, r#""to_node": "out 1""#);
    assert_eq!(noted(&one(file), "ends, forks or merges"), ["out 1"]);
}

#[test]
fn a_file_of_no_known_format_says_what_is_known() {
    assert!(refusal("{\"nodes\": []}").contains("is not OSCARS's"));
    assert!(refusal("<html/>").contains("a <html>, is not GraphML"));
    assert!(refusal("just words").contains("the format is not known"));
    assert_eq!(refusal(" \n"), "net: the file is empty");
}

#[test]
fn what_gnpy_s_file_leaves_in_doubt_is_reported() {
    let file = sample("gnpy.json").replacen("\"Fiber\"", "\"Fibre\"", 1).replace("47.56", "147.56");
    let domain = one(file);
    assert_eq!(noted(&domain, "unknown type"), ["out 1, of type Fibre"]);
    assert_eq!(noted(&domain, "not a latitude").len(), 1);
    assert!(refusal(format!("// Ours\n{}", sample("gnpy.json"))).starts_with("net:1: not JSON"));
}

/// A document as the federation's distribution service lists it.
fn packed(kind: &str, content: &str) -> String {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(content.as_bytes()).unwrap();
    format!(
        "\n<document id='{kind}'><type>vnd.ogf.nsi.{kind}.v2+xml</type>\
         <content contentTransferEncoding='base64'> {} </content></document>",
        STANDARD.encode(gzip.finish().unwrap())
    )
}

#[test]
fn a_collection_of_packed_documents_is_the_same_as_its_documents() {
    let [north, south] = ["north.xml", "south.xml"].map(sample);
    let documents = [packed("nsa", "<nsa/>"), packed("topology", north), packed("topology", south)];
    let collection = format!("<collection>{}</collection>", documents.concat());
    let together = all_with(&[collection.as_bytes()], &Options::default()).unwrap();
    let apart = all_with(&[north.as_bytes(), south.as_bytes()], &Options::default()).unwrap();
    assert_eq!(together.len(), 2);
    assert!(together.iter().zip(apart).all(|(one, other)| one.topology == other.topology));
    assert_eq!(noted(&together[0], "holds no topology"), ["nsa"]);

    let said = refusal(packed("topology", "\n\n<a></b>"));
    assert!(
        said.starts_with("net:2: in the document \"topology\", on its line 3: not XML"),
        "{said}"
    );
}

#[test]
fn packed_documents_share_one_limit_on_their_size() {
    let megabyte = packed("topology", &format!("{}<a/>", " ".repeat(1 << 20)));
    let said = refusal(format!("<collection>{}</collection>", megabyte.repeat(65)));
    assert!(said.contains("unpacked, the file is larger than the limit, 64 MiB"), "{said}");
}

fn remotes(topology: &idc_model::Topology) -> Vec<String> {
    topology.ports.iter().filter_map(|port| Some(port.remote.as_ref()?.to_string())).collect()
}

#[test]
fn oscars_router_ids_addresses_and_tags_are_imported_or_reported() {
    let file = sample("oscars.json")
        .replace(
            r#""urn": "west","#,
            r#""urn": "west", "ipv4Address": "192.0.2.1", "model": "SR7750","#,
        )
        .replace(r#""urn": "east:lab","#, r#""urn": "east:lab", "tags": ["lab", "C-17"],"#)
        .replacen(r#""port": "west:core""#, r#""port": "west:core", "addr": "192.0.2.9""#, 1);
    let plain = one(&file);
    assert_eq!(plain.topology.nodes[0].router_id, "192.0.2.1".parse().ok());
    assert_eq!(crate::descriptions(&plain.topology), ["net:east:lab = lab; C-17"]);
    assert_eq!(noted(&plain, "only with --mpls"), ["west:core"]);
    assert_eq!(noted(&plain, "node attribute"), ["model"]);
    let options = idc_formats::Options { mpls: true, ..Default::default() };
    let routed = all_with(&[file.as_bytes()], &options).unwrap().remove(0);
    assert!(routed.toml.contains("a_address = \"192.0.2.9\""), "{}", routed.toml);
}

#[test]
fn an_nrm_is_one_node_with_its_ports() {
    for file in [
        sample("east.nrm").to_owned(),
        sample("east.nrm").replace("  ", "\t").replace('\n', "\r\n"),
    ] {
        let domain = one(file);
        let expected = [
            "fabric:lab 1Gbps 100-109,200",
            "fabric:trunk 10Gbps any",
            "fabric:west 100Gbps 300-309",
        ];
        assert_eq!(ports(&domain.topology), expected);
        assert_eq!(crate::descriptions(&domain.topology)[0], "net:fabric:lab = interface em0");
        assert_eq!(noted(&domain, "not VLANs"), ["pw"]);
        assert_eq!(noted(&domain, "policy.toml"), ["lab: user=ann@example.org"]);
        assert!(domain.toml.contains("faces urn:ogf:network:west.example:2020:topology:east"));
    }
}

#[test]
fn the_network_of_an_nrm_names_its_domain_and_gives_its_ports_their_urns() {
    let network = Some("urn:ogf:network:east.example:2020:topology".to_owned());
    let options = idc_formats::Options { network, ..Default::default() };
    let topology = all_with(&[sample("east.nrm").as_bytes()], &options).unwrap().remove(0).topology;
    assert_eq!(topology.domain.as_str(), "east.example");
    assert_eq!(
        topology.ports[0].urn.as_deref(),
        Some("urn:ogf:network:east.example:2020:topology:lab")
    );
    assert!(all_with(&[sample("sdx.json").as_bytes()], &options).unwrap_err().contains("one .nrm"));
}

#[test]
fn nrm_files_that_are_named_after_their_networks_are_joined() {
    let west = "ethernet east east.example:2020:topology#west-(in|out) vlan:300-305 1000 em0 -";
    let sources = [("east.nrm", sample("east.nrm")), ("west.example.nrm", west)]
        .map(|(name, text)| idc_formats::Source { name, bytes: text.as_bytes() });
    let domains = idc_formats::import(&sources, &Default::default()).unwrap().domains;
    let remotes: Vec<_> = domains.iter().flat_map(|each| remotes(&each.topology)).collect();
    assert_eq!(remotes, ["west.example:fabric:east", "east:fabric:west"]);
}

#[test]
fn every_bad_line_of_an_nrm_is_named() {
    let said = refusal(
        "ethernet a - vlan:9-1 1000 em0 -\nethernet b - - fast em0 -\nethernet c - -\nsonet d - - 1 e -\nethernet e far - 1 e -",
    );
    let causes =
        ["range of VLANs", "number of Mb/s", "has 4 words", "must be ethernet", "NETWORK#PORT"];
    assert_eq!(said.lines().count(), causes.len(), "{said}");
    for ((line, cause), number) in said.lines().zip(causes).zip(1..) {
        assert!(line.starts_with(&format!("net:{number}: ")) && line.contains(cause), "{said}");
    }
}

#[test]
fn an_exchange_point_keeps_its_speeds_vlans_and_ids() {
    let domain = one(sample("sdx.json"));
    let topology = &domain.topology;
    assert_eq!(topology.domain.as_str(), "north.example");
    assert_eq!(links(topology), ["oslo:1 | bergen:1 | 40Gbps 1 2.5ms"]);
    assert_eq!(topology.links[0].attributes.labels.to_string(), "150-199");
    assert_eq!(ports(topology), ["oslo:50 10Gbps 2-9,20,4000-4094", "bergen:40 100Mbps 2-4094"]);
    assert_eq!(topology.ports[0].urn.as_deref(), Some("urn:sdx:port:north.example:oslo:50"));
    assert_eq!(noted(&domain, "disabled"), ["urn:sdx:port:north.example:oslo:51"]);
    assert!(
        crate::descriptions(topology).contains(&"north.example:oslo:50 = Telescope".to_owned())
    );
}

#[test]
fn exchange_points_are_joined_from_two_files_or_from_one() {
    let north = sample("sdx.json");
    let south = north.replace("north", "other").replace("south", "north").replace("other", "south");
    let [mut both, other]: [serde_json::Value; 2] =
        [north, &south].map(|file| serde_json::from_str(file).unwrap());
    for key in ["nodes", "links"] {
        both[key].as_array_mut().unwrap().extend(other[key].as_array().unwrap().clone());
    }
    let both = both.to_string();
    for files in [&[north.as_bytes(), south.as_bytes()][..], &[both.as_bytes()]] {
        let domains = all_with(files, &Default::default()).unwrap();
        let remotes: Vec<_> = domains.iter().flat_map(|each| remotes(&each.topology)).collect();
        assert_eq!(remotes, ["south.example:bergen:40", "north.example:bergen:40"]);
    }
}

#[test]
fn the_first_model_of_an_exchange_point_needs_a_unit() {
    let file = sample("sdx.json").replace("2.0.0", "1.0.0");
    assert!(refusal(&file).contains("--capacity-unit"));
    let options = idc_formats::Options { capacity_unit: Some("Mbps".into()), ..Default::default() };
    let topology = all_with(&[file.as_bytes()], &options).unwrap().remove(0).topology;
    assert_eq!(links(&topology), ["oslo:1 | bergen:1 | 40Mbps 1 2.5ms"]);
}
