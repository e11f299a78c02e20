//! GraphML and GML, as their writers emit them.

use idc_formats::{Format, Options};

use crate::{all_with, links, noted, one, ports, refusal, sample};

#[test]
fn a_zoo_file_comes_in_whole_with_each_guess_reported() {
    for (name, format) in [("zoo.graphml", Format::GraphMl), ("zoo.gml", Format::Gml)] {
        let domain = one(sample(name));
        assert_eq!(domain.format, format);
        let expected = [
            "Zürich:to-Bern | Bern:to-Zürich | 2.5Gbps 1 474us",
            "Zürich:to-Bern-2 | Bern:to-Zürich-2 | 622.08Mbps 1 474us",
            "Bern:to-Bern-2 | Bern-2:to-Bern | 10Gbps 1 0us",
            "Bern-2:to-Peers - R&E | Peers - R&E:to-Bern-2 | 10Gbps 1 0us",
        ];
        assert_eq!(links(&domain.topology), expected);
        assert_eq!(ports(&domain.topology)[0], "Zürich:host 2.5Gbps 2-4094");
        assert_eq!(domain.topology.ports.len(), 4);
        assert_eq!(noted(&domain, "no stated speed"), ["Bern - Bern-2", "Bern-2 - Peers - R&E"]);
        assert_eq!(noted(&domain, "to itself"), ["Bern-2 - Bern-2"]);
        assert_eq!(noted(&domain, "repeated node name"), ["Bern becomes Bern-2"]);
        assert_eq!(noted(&domain, "node attribute"), ["Country"]);
        assert!(domain.toml.contains("capacity = \"10Gbps\"  # guessed\n"), "{}", domain.toml);
    }
}

#[test]
fn a_yed_drawing_gives_its_labels_and_not_its_groups() {
    for name in ["yed.graphml", "yed.gml"] {
        let domain = one(sample(name));
        assert_eq!(links(&domain.topology), ["Core one:to-Lab | Lab:to-Core one | 40Gbps 7 0us"]);
        assert_eq!(domain.topology.nodes.len(), 2);
        assert_eq!(noted(&domain, "group of the drawing"), ["Campus"]);
        assert_eq!(noted(&domain, "one-way").len(), 1);
    }
}

#[test]
fn igraph_s_missing_numbers_and_squeezed_titles_are_understood() {
    let domain = one(r#"Creator "igraph version 0.10"
        Version 1
        graph [ directed 0
          node [ id 0 name "K&ouml;ln" lat NaN lon NaN ] node [ id 1 name "b" ]
          edge [ source 1 target 0 capacitymbps 1e+03 delayms NaN lengthkm 200 weight 2.6 ] ]"#);
    assert_eq!(links(&domain.topology), ["b:to-Köln | Köln:to-b | 1Gbps 3 1ms"]);
    assert_eq!(noted(&domain, "rounded"), ["2.6 on line 5 becomes 3"]);
}

fn networkx(direction: &str, edges: &[(&str, &str, &str)]) -> String {
    let edge = |(a, z, capacity): &(&str, &str, &str)| {
        format!("\n<edge source='{a}' target='{z}'><data key='d0'>{capacity}</data></edge>")
    };
    format!(
        "<graphml><key id='d0' for='edge' attr.name='capacity'/><graph edgedefault='{direction}'>\
         <node id='a'/><node id='b'/>{}</graph></graphml>",
        edges.iter().map(edge).collect::<String>()
    )
}

#[test]
fn opposite_edges_of_a_directed_graph_are_one_link() {
    let edges = [("a", "b", "10G"), ("b", "a", "1G")];
    let directed = one(networkx("directed", &edges));
    assert_eq!(links(&directed.topology), ["a:to-b | b:to-a | 1Gbps 1 0us"]);
    assert_eq!(one(networkx("undirected", &edges)).topology.links.len(), 2);
}

#[test]
fn a_capacity_with_no_unit_is_refused_unless_only_one_unit_fits() {
    let file = networkx("undirected", &[("a", "b", "100")]);
    let said = refusal(&file);
    assert!(said.starts_with("net:2: capacity: \"100\": it has no unit"), "{said}");

    let options = Options { capacity_unit: Some("Mbps".into()), ..Options::default() };
    let told = all_with(&[file.as_bytes()], &options).unwrap();
    assert_eq!(links(&told[0].topology), ["a:to-b | b:to-a | 100Mbps 1 0us"]);

    let large = one(networkx("undirected", &[("a", "b", "1e10"), ("a", "b", "155000000")]));
    assert_eq!(large.topology.links[1].attributes.capacity.to_string(), "155Mbps");
    assert_eq!(noted(&large, "bits a second").len(), 2);
}

#[test]
fn a_link_to_a_missing_node_is_left_out() {
    let domain = one(networkx("undirected", &[("a", "c", "1G")]));
    assert_eq!(noted(&domain, "not in the file"), ["\"c\" on line 2"]);
}

#[test]
fn a_declared_encoding_is_obeyed() {
    let file = b"<?xml version='1.0' encoding='ISO-8859-2'?><graphml><graph><node id='\xa3\xf3d\xbc'/></graph></graphml>";
    assert_eq!(one(file).topology.nodes[0].name, "Łódź");
}

#[test]
fn broken_syntax_is_refused_with_its_line() {
    assert_eq!(refusal("graph [\n node [ id 1"), "net:2: not GML: this [ is never closed");
    assert_eq!(refusal("graph [\n\n node [ label \"a\" ] ]"), "net:3: this node has no id");
    assert!(refusal("\n<graphml>\n<graph></grape>").starts_with("net:3: not XML"));
    assert!(refusal("graph [ node [ id 1 ] node [ id 1 ] ]").contains("two nodes have the id"));
}

#[test]
fn weights_are_metrics_only_if_all_of_them_can_be() {
    let metrics = |other| {
        let edges = [("a", "b", "7.0"), ("a", "b", other)];
        let domain = one(networkx("undirected", &edges).replace("capacity", "weight"));
        assert_eq!(noted(&domain, "weight"), ["line 2", "line 3"]);
        domain.topology.links.iter().map(|link| link.attributes.metric).collect::<Vec<_>>()
    };
    assert_eq!(metrics("0.25"), [7, 1]);
    for other in ["-1.5", "+INF", "1e10", "heavy"] {
        assert_eq!(metrics(other), [1, 1], "{other}");
    }
}

#[test]
fn an_infinite_capacity_is_no_stated_speed() {
    let domain = one(networkx("undirected", &[("a", "b", "inf"), ("a", "b", "+INF")]));
    assert_eq!(noted(&domain, "infinite"), ["line 2", "line 3"]);
    assert_eq!(noted(&domain, "no stated speed").len(), 2);
}

#[test]
fn node_link_json_is_read_as_networkx_and_d3_write_it() {
    let file = sample("node-link.json");
    let domain = one(file);
    let topology = &domain.topology;
    assert_eq!(topology.domain.as_str(), "alps");
    assert_eq!(links(topology), ["Bern:to-Chur | Chur:to-Bern | 100Gbps 1 800us"]);
    assert_eq!(topology.links[0].attributes.risk_groups, ["pass", "duct"]);
    assert_eq!(topology.nodes[0].coordinates.map(|place| place.latitude), Some(46.9));
    assert_eq!(noted(&domain, "whole graph"), ["demands"]);
    let by_position =
        file.replace(r#""id": 0, "name""#, r#""id""#).replace(r#""id": 1, "name""#, r#""id""#);
    let by_name = by_position.replace(r#"0, "target": 1"#, r#""Bern", "target": {"id": "Chur"}"#);
    for file in [by_position.replace("edges", "links"), by_name] {
        assert_eq!(one(file).topology, *topology);
    }
    assert!(refusal(file.replace("100G", "fast")).starts_with("net:5: capacity"));
}

#[test]
fn a_layout_is_no_place_on_earth() {
    let file =
        sample("node-link.json").replace("7.4, 46.9", "0.4, -0.9").replace("9.5, 46.8", "1, 0");
    assert_eq!(one(file).topology.nodes[0].coordinates, None);
}
