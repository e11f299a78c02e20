//! Exports, and that they import again to the same network.

use idc_formats::{ExportFormat, Options, export, topologies_of};
use idc_model::{
    AbstractBorder, AbstractEndpoint, AbstractLink, AbstractNode, AbstractTopology, Bandwidth,
    Delay, KnownDomain, LabelSet, MeshView, Schedule, Topology, file::toml_string,
};
use proptest::prelude::*;

use crate::{SAMPLES, all_with, links, ports};

const IMPORTABLE: [ExportFormat; 2] = [ExportFormat::GraphMl, ExportFormat::Nml];

/// GraphML lists ports node by node, so their order is not kept.
fn sorted(mut domains: Vec<Topology>) -> Vec<Topology> {
    for domain in domains.iter_mut() {
        domain.ports.sort_by(|a, b| a.name.cmp(&b.name));
    }
    domains
}

fn imported(files: &[&[u8]]) -> Vec<Topology> {
    let domains = all_with(files, &Options::default()).unwrap();
    sorted(domains.into_iter().map(|domain| domain.topology).collect())
}

/// A domain that uses every key, with `word` in each name.
fn domain(name: &str, neighbour: &str, word: &str) -> Topology {
    let named = |template: &str| toml_string(&template.replace('*', word));
    let file = format!(
        "domain = '{name}'\nabstraction = 'single-node'\nreveal_hops = false\nhold_off = '90s'\n\
         node = [{{ name = {}, latitude = -41.123456789, longitude = 7, vlan_translation = false }},\
           {{ name = 'east', vlan_scope = 'node' }}, {{ name = 'alone' }}]\n\
         [[link]]\na = {}\nz = 'east:core'\ncapacity = '33333333333bps'\nreservable = '74.5%'\n\
         advance_share = '80%'\nstep = '150M'\n
         metric = 0\ndelay = '2.5ms'\nvlans = 'any'\nrisk_groups = [{}, 'b']\nadmin_groups = {}\n\
         [[link]]\na = 'east:spare'\nz = {}\ncapacity = '1G'\n\
         [[port]]\nname = {}\ncapacity = '10G'\nvlans = 'untagged,7,9-11'\nsite = {}\nurn = {}\n\
         [[port]]\nname = 'east:border'\nremote = '{neighbour}:east:border'\ncapacity = '40G'\n\
         metric = 20\ndelay = '1ms'",
        named("w*"),
        named("w*:1/1:*"),
        named("*"),
        named("*"),
        named("w*:spare"),
        named("east:h*"),
        named("*"),
        named(&format!("urn:{name}:*")),
    );
    Topology::parse(file.as_bytes()).unwrap().0
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn an_export_imports_again_to_the_same_network(word in "[a<&\"'\\\\é,;\\[%-][a >\\]#]{0,3}[b;\\\\]") {
        let mesh = sorted(vec![domain("alpha", "beta", &word), domain("beta", "alpha", &word)]);
        for format in IMPORTABLE {
            prop_assert_eq!(&imported(&[export(&mesh, format).as_bytes()]), &mesh);
            prop_assert_eq!(&imported(&[export(&mesh[..1], format).as_bytes()]), &mesh[..1]);
        }
    }
}

#[test]
fn every_imported_sample_survives_an_export() {
    let domains = imported(&SAMPLES.map(|(_, text)| text.as_bytes()));
    for format in IMPORTABLE {
        assert_eq!(imported(&[export(&domains, format).as_bytes()]), domains);
    }
}

#[test]
fn nml_says_in_standard_words_what_other_systems_need() {
    let mesh = [domain("alpha", "beta", "x"), domain("beta", "alpha", "x")];
    let foreign = export(&mesh, ExportFormat::Nml).replace("urn:idc-mesh:nml:1", "urn:unknown");
    let read = imported(&[foreign.as_bytes()]);
    assert_eq!(
        (read[0].domain.as_str(), read[0].nodes.len(), read[0].links.len()),
        ("alpha", 3, 2)
    );
    assert_eq!(read[0].ports[0].remote.as_ref(), Some(&read[1].ports[0].name));
    assert_eq!(read[0].ports[1].urn.as_deref(), Some("urn:alpha:x"));
}

#[test]
fn dot_escapes_names_and_draws_each_border_once() {
    let mesh = [domain("alpha", "beta", "\"&\\"), domain("beta", "alpha", "x")];
    let dot = export(&mesh, ExportFormat::Dot);
    assert!(dot.contains(r#""alpha:w\"&\\" [label="w\"&amp;\\"];"#), "{dot}");
    assert_eq!(dot.matches(r#""alpha:east" -- "beta:east""#).count(), 1);
    assert_eq!(dot.matches(" -- ").count(), 5);
    assert!(export(&mesh[..1], ExportFormat::Dot).contains(r#""beta:east" [label="beta:east""#));
}

#[test]
fn a_mesh_is_exported_as_it_is_advertised() {
    let capacity = Bandwidth::from_gbps(5);
    let labels = LabelSet::only(7);
    let known = |name: &str, far: &str| {
        let port = |text: String| text.parse().unwrap();
        let topology = AbstractTopology {
            nodes: ["left", "right"]
                .map(|name| AbstractNode { name: name.into(), coordinates: None })
                .into(),
            links: vec![AbstractLink {
                a: 0,
                z: 1,
                ports: None,
                capacity,
                metric: 9,
                delay: Delay(3),
                labels: labels.clone(),
                schedule: Schedule::default(),
            }],
            borders: vec![AbstractBorder {
                port: port(format!("{name}:real:out")),
                remote: port(format!("{far}:real:out")),
                node: 1,
                capacity,
                metric: 1,
                delay: Delay(0),
                labels: labels.clone(),
                schedule: Schedule::default(),
                urn: None,
            }],
            endpoints: vec![AbstractEndpoint {
                port: port(format!("{name}:hidden:host")),
                node: None,
                capacity,
                labels: labels.clone(),
                urn: None,
            }],
            ..AbstractTopology::default()
        };
        KnownDomain {
            name: name.parse().unwrap(),
            reachable: true,
            topology: Some(topology),
            heard: None,
        }
    };
    let unheard = KnownDomain { topology: None, ..known("gamma", "beta") };
    let own = Topology::parse(b"domain = 'own'\nnode.name = 'hub'").unwrap().0;
    let domains =
        vec![known("alpha", "beta"), known("beta", "alpha"), unheard, known("own", "beta")];
    let view = MeshView { domain: own.domain.clone(), domains, one_sided_borders: vec![] };
    let mesh = sorted(topologies_of(&view, &own).unwrap());
    assert_eq!(mesh[2..], [own]);
    assert_eq!(links(&mesh[0]), ["left:abstract-1 | right:abstract-1 | 5Gbps 9 3us"]);
    assert_eq!(ports(&mesh[0]), ["hidden:host 5Gbps 7", "right:real:out 5Gbps 7"]);
    assert_eq!(mesh[0].ports[1].remote.as_ref(), Some(&mesh[1].ports[1].name));
    for format in IMPORTABLE {
        assert_eq!(imported(&[export(&mesh, format).as_bytes()]), mesh);
    }
}
