//! Times imports of 10,000 and 100,000 links in each format: `cargo bench -p idc-formats`.

use std::{
    error::Error,
    time::{Duration, Instant},
};

use idc_formats::{Options, Source, import};

const RUNS: usize = 5;
const SIZES: [usize; 2] = [10_000, 100_000];

/// Writes a file with that many links.
type Writer = fn(usize) -> String;

/// The ends of each link of a ring with chords, which has half as many nodes as links.
fn ends(links: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    let nodes = links / 2;
    (0..links).map(move |link| (link, link % nodes, (link + 1 + link / nodes * 36) % nodes))
}

fn each_node(links: usize, write: impl Fn(usize) -> String) -> String {
    (0..links / 2).map(write).collect()
}

fn each_link(links: usize, write: impl Fn(usize, usize, usize) -> String) -> String {
    ends(links).map(|(link, a, z)| write(link, a, z)).collect()
}

fn graphml(links: usize) -> String {
    // Every node has the same label, which is the worst case for making names distinct.
    let nodes =
        each_node(links, |id| format!("<node id='{id}'><data key='label'>hub</data></node>\n"));
    let edges = each_link(links, |_, a, z| {
        format!("<edge source='{a}' target='{z}'><data key='LinkSpeedRaw'>1e10</data></edge>\n")
    });
    format!("<graphml><graph>{nodes}{edges}</graph></graphml>")
}

fn gml(links: usize) -> String {
    let nodes = each_node(links, |id| format!("node [ id {id} lat 1.{id} lon 2.{id} ]\n"));
    let edges = each_link(links, |_, a, z| format!("edge [ source {a} target {z} ]\n"));
    format!("graph [ directed 1 {nodes}{edges} ]")
}

fn csv(links: usize) -> String {
    "from;to;Gbps;km\n".to_owned() + &each_link(links, |_, a, z| format!("n{a};n{z};2,5;120\n"))
}

fn oscars(links: usize) -> String {
    let devices = each_node(links, |id| {
        let ports = (0..4).map(|port| format!(r#"{{"urn":"n{id}:{port}","reservableBw":1000}}"#));
        format!(r#",{{"urn":"n{id}","ports":[{}]}}"#, ports.collect::<Vec<_>>().join(","))
    });
    let adjacencies = each_link(links, |link, a, z| {
        let port = link / (links / 2) * 2;
        format!(r#",{{"a":{{"port":"n{a}:{port}"}},"z":{{"port":"n{z}:{}"}}}}"#, port + 1)
    });
    format!(r#"{{"devices":[{}],"adjcies":[{}]}}"#, &devices[1..], &adjacencies[1..])
}

fn gnpy(links: usize) -> String {
    let roadms = each_node(links, |id| format!(r#",{{"uid":"n{id}","type":"Roadm"}}"#));
    let fibres = each_link(links, |link, _, _| {
        format!(
            r#",{{"uid":"f{link}","type":"Fiber","params":{{"length":80,"length_units":"km"}}}}"#
        )
    });
    let connections = each_link(links, |link, a, z| {
        format!(
            r#",{{"from_node":"n{a}","to_node":"f{link}"}},{{"from_node":"f{link}","to_node":"n{z}"}}"#
        )
    });
    format!(r#"{{"elements":[{}{fibres}],"connections":[{}]}}"#, &roadms[1..], &connections[1..])
}

fn nml(links: usize) -> String {
    let nodes = each_node(links, |id| {
        let ports: String = (0..4).map(|port| format!("<Port id='{id}.{port}'/>")).collect();
        format!("<Node id='n{id}'><Relation type='#hasInboundPort'>{ports}</Relation></Node>\n")
    });
    let ports = each_link(links, |link, a, z| {
        let port = link / (links / 2) * 2;
        let end = |node, port| {
            format!(
                "<BidirectionalPort id='urn:{node}:{port}'><Port id='{node}.{port}'>\
                 <Relation type='#isSink'><Link id='{link}'/></Relation></Port></BidirectionalPort>\n"
            )
        };
        end(a, port) + &end(z, port + 1)
    });
    format!("<Topology id='urn:ogf:network:bench:2026:topology'>{nodes}{ports}</Topology>")
}

/// For each size, the least time from a file's bytes to the text of a checked `topology.toml`.
///
/// The sizes take turns, so that other work on the machine slows both alike.
fn best_times(write: Writer) -> Result<[Duration; 2], Box<dyn Error>> {
    let files = SIZES.map(write);
    let mut best = [Duration::MAX; 2];
    for _ in 0..RUNS {
        for ((file, links), best) in files.iter().zip(SIZES).zip(&mut best) {
            let start = Instant::now();
            let imported =
                import(&[Source { name: "bench", bytes: file.as_bytes() }], &Options::default())?;
            *best = start.elapsed().min(*best);
            assert_eq!(imported.domains[0].topology.links.len(), links);
        }
    }
    Ok(best)
}

fn main() -> Result<(), Box<dyn Error>> {
    let formats: [(&str, Writer); 6] = [
        ("GraphML", graphml),
        ("GML", gml),
        ("CSV", csv),
        ("NML", nml),
        ("OSCARS", oscars),
        ("GNPy", gnpy),
    ];
    println!("{:8} {:>14} {:>14} {:>6}", "format", "10,000 links", "100,000 links", "ratio");
    for (name, write) in formats {
        let [small, large] = best_times(write)?;
        let ratio = large.as_secs_f64() / small.as_secs_f64();
        println!("{name:8} {:>11} ms {:>11} ms {ratio:>6.1}", small.as_millis(), large.as_millis());
    }
    Ok(())
}
