//! `idc topology import`, `export` and `check`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use idc_model::Topology;
use idc_test_support::{
    harness::{Answer, ENDS, Lab, assert_holds, command, each, text, window},
    meshes::Mesh,
};
use serde_json::json;
use tempfile::TempDir;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../formats/tests/formats/samples");

/// A folder to run commands in, which starts with the samples of each format.
struct Workspace(TempDir);

impl Workspace {
    fn new() -> Self {
        let workspace = Self(tempfile::tempdir().unwrap());
        for sample in fs::read_dir(SAMPLES).unwrap().map(Result::unwrap) {
            fs::copy(sample.path(), workspace.0.path().join(sample.file_name())).unwrap();
        }
        workspace
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs `idc topology`, whose further words have spaces between them.
    fn run(&self, line: &str) -> Answer {
        Answer::of(command(["topology"]).args(line.split_whitespace()).current_dir(self.0.path()))
    }

    /// The domains that were imported into a folder.
    fn mesh(&self, folder: &str, domains: &[&'static str]) -> Mesh {
        let file = |domain| self.read(&format!("{folder}/{domain}/topology.toml"));
        Mesh(domains.iter().map(|domain| (*domain, file(domain))).collect())
    }
}

/// What a mesh's files say, whatever the order of their ports.
fn networks(mesh: &Mesh) -> Vec<Topology> {
    let parse = |file: &String| {
        let mut topology = Topology::parse(file.as_bytes()).unwrap().0;
        topology.ports.sort_by(|a, b| a.name.cmp(&b.name));
        topology
    };
    mesh.0.values().map(parse).collect()
}

#[test]
fn each_format_is_found_from_its_content_and_gives_a_valid_file() {
    let workspace = Workspace::new();
    for (sample, format, nodes, links) in [
        ("zoo.graphml", "GraphML", 4, 4),
        ("zoo.gml", "GML", 4, 4),
        ("yed.graphml", "GraphML", 2, 1),
        ("yed.gml", "GML", 2, 1),
        ("north.xml", "NML", 1, 0),
        ("oscars.json", "OSCARS", 2, 1),
        ("gnpy.json", "GNPy", 2, 1),
        ("links.csv", "CSV", 3, 2),
    ] {
        workspace.write("network.txt", workspace.read(sample));
        let imported =
            workspace.run(&format!("import network.txt --out . --domain d-{sample} --json"));
        let domain = imported.ok()["domains"][0].take();
        assert_eq!(domain["format"], format);
        let checked = workspace.run(&format!("check d-{sample}/topology.toml --json")).ok();
        for counted in [&domain, &checked] {
            assert_eq!((&counted["nodes"], &counted["links"]), (&json!(nodes), &json!(links)));
        }
        assert_eq!(checked["warnings"], json!([]));
    }
}

#[test]
fn guesses_and_omissions_are_reported_and_marked_in_the_file() {
    let workspace = Workspace::new();
    let notes = [
        "a link with no stated speed gets 10Gbps",
        "Bern becomes Bern-2",
        "delay is derived from coordinates",
        "a link from a node to itself",
    ];
    assert_holds(workspace.run("import zoo.gml --out mesh").text(), &notes);
    let file = workspace.read("mesh/zoo/topology.toml");
    assert_holds(&file, &notes);
    assert_holds(&file, &["capacity = \"10Gbps\"  # guessed", "km in a straight line"]);

    let domain = workspace.run("import zoo.gml --out other --json").ok()["domains"][0].take();
    assert!(each(&domain["guesses"], "items").contains(&json!(["Bern becomes Bern-2"])));
    assert!(each(&domain["left_out"], "items").contains(&json!(["Bern-2 - Bern-2"])));
}

#[test]
fn an_ambiguous_value_is_refused_with_its_line_until_an_option_settles_it() {
    let workspace = Workspace::new();
    workspace.write("sheet.csv", "Backbone\r\n\r\nTO;FROM;Speed\r\nb;a;1.500\r\n");
    let import = |options| workspace.run(&format!("import sheet.csv --out mesh --json {options}"));
    import("").refused_saying("INVALID_ARGUMENT", &["sheet.csv:4:", "--decimal-mark"]);
    import("--decimal-mark comma").refused_saying("INVALID_ARGUMENT", &["--capacity-unit"]);
    assert!(!workspace.path("mesh").exists());
    import("--decimal-mark comma --capacity-unit Mbps").ok();
    assert_holds(&workspace.read("mesh/sheet/topology.toml"), &["capacity = \"1.5Gbps\""]);
}

#[test]
fn options_name_a_code_page_and_the_columns_to_leave_out() {
    let workspace = Workspace::new();
    workspace.write("sheet.csv", b"From;To;Cost\n\xce\xec\xf1\xea;east;high\n");
    workspace
        .run("import sheet.csv --out mesh --json")
        .refused_saying("INVALID_ARGUMENT", &["Cost"]);
    workspace.run("import sheet.csv --out mesh --encoding windows-1251 --ignore cost").text();
    assert_holds(&workspace.read("mesh/sheet/topology.toml"), &["name = \"Омск\""]);
}

#[test]
fn one_bad_file_stops_the_whole_import() {
    let workspace = Workspace::new();
    workspace.write("entity.xml", "<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>");
    workspace.write("deep.json", "[".repeat(100_000));
    workspace.run("import zoo.gml entity.xml deep.json --out mesh --json").refused_saying(
        "INVALID_ARGUMENT",
        &["entity.xml:1:", "entities are not expanded", "deep.json", "than the limit, 100"],
    );
    workspace
        .run("import zoo.gml absent.gml --out mesh --json")
        .refused_saying("INVALID_ARGUMENT", &["cannot read absent.gml"]);
    assert!(!workspace.path("mesh").exists());
}

#[test]
fn nothing_is_overwritten_unasked() {
    let workspace = Workspace::new();
    workspace.run("import south.xml --out mesh").text();
    let south = "mesh/south.example/topology.toml";
    let edited = workspace.read(south) + "# my edit\n";
    workspace.write(south, &edited);

    let import = "import north.xml south.xml --out mesh --json";
    workspace.run(import).refused_saying("CONFLICT", &["--force", south]);
    let export = format!("export {south} --out {south} --json");
    workspace.run(&export).refused_saying("CONFLICT", &["--force", south]);
    assert_eq!(workspace.read(south), edited);
    assert!(!workspace.path("mesh/north.example").exists());

    workspace.run(&format!("{import} --force")).ok();
    assert!(!workspace.read(south).contains("my edit"));
    workspace.run(&format!("{export} --force")).ok();
    assert_holds(&workspace.read(south), &["<graphml"]);
}

#[test]
fn a_circuit_is_booked_across_an_imported_federation_by_its_urns() {
    let workspace = Workspace::new();
    workspace.run("import north.xml south.xml --out mesh").text();
    let lab = Lab::of(&workspace.mesh("mesh", &["north.example", "south.example"]));
    let reserve = |far_port: &str| {
        let ends = format!(
            "urn:ogf:network:north.example:2020:topology:host \
             urn:ogf:network:south.example:2020:topology:{far_port}"
        );
        lab.run("north.example", &format!("reserve {ends} --bandwidth 1G {}", window(9, 10)))
    };
    let expected = [
        "north.example:fabric:host",
        "north.example:fabric:south",
        "south.example:fabric:north",
        "south.example:fabric:host",
    ];
    assert_eq!(each(&reserve("host").ok()["path"]["hops"], "port"), expected);
    reserve("hots").refused_saying("INVALID_ARGUMENT", &["topology:hots"]);
}

#[test]
fn an_export_of_files_imports_again_to_the_same_network() {
    let workspace = Workspace::new();
    let mesh = Mesh::example();
    for (domain, file) in &mesh.0 {
        workspace.write(domain, file);
    }
    for (file, format) in [("all.graphml", "GraphML"), ("all.nml", "NML")] {
        workspace.run(&format!("export alpha beta gamma --out {file}")).text();
        let imported = workspace.run(&format!("import {file} --out {format} --json")).ok();
        assert_eq!(each(&imported["domains"], "format"), [format; 3]);
        assert_eq!(networks(&workspace.mesh(format, &["alpha", "beta", "gamma"])), networks(&mesh));
    }
    let drawing = workspace.run("export alpha beta --format dot");
    assert_holds(drawing.text(), &["graph mesh {", r#""alpha:newyork" -- "beta:boston""#]);
}

#[test]
fn a_controller_exports_its_own_domain_whole_and_the_others_as_they_advertise() {
    let workspace = Workspace::new();
    let lab = Lab::example();
    let export = |domain, options: &str, file: &Path| {
        let mut export = lab.command(domain, &format!("topology export --json {options} --out"));
        each(&Answer::of(export.arg(file)).ok()["domains"], "domain")
    };
    assert_eq!(export("beta", "", &workspace.path("own.nml")), ["beta"]);
    workspace.run("import own.nml --out own").text();
    assert_eq!(networks(&workspace.mesh("own", &["beta"]))[0], networks(&Mesh::example())[1]);

    assert_eq!(
        export("alpha", "--mesh", &workspace.path("seen.graphml")),
        ["alpha", "beta", "gamma"]
    );
    assert!(!workspace.read("seen.graphml").contains("reykjavik"));
    workspace.run("import seen.graphml --out seen").text();
    let seen = networks(&workspace.mesh("seen", &["beta"])).remove(0);
    let link = &seen.links[0];
    assert_eq!((link.a.node(), link.z.node(), link.attributes.metric), ("boston", "london", 30));

    let drawing = lab.read("alpha", "topology export --mesh --format dot");
    assert_holds(&drawing, &["cluster_alpha", "cluster_beta", "cluster_gamma"]);
}

#[test]
fn the_running_topology_comes_back_whole_as_toml() {
    let workspace = Workspace::new();
    let described = "name = \"boston\"\ndescription = 'Rack 4, \"Süd\"'";
    let mesh = Mesh::example().replace("beta", "name = \"boston\"", described);
    let lab = Lab::of(&mesh);
    let file = workspace.path("beta.toml");
    Answer::of(lab.command("beta", "topology export --out").arg(&file)).text();
    let (exported, _) = idc_model::Topology::parse(workspace.read("beta.toml").as_bytes()).unwrap();
    let original = std::fs::read(lab.mesh().join("beta/topology.toml")).unwrap();
    assert_eq!(exported, idc_model::Topology::parse(&original).unwrap().0);
    assert_eq!(Vec::from_iter(exported.descriptions.values()), ["Rack 4, \"Süd\""]);
    assert_eq!(
        Answer::of(lab.command("beta", "topology apply --json").arg(&file)).ok()["misfit_count"],
        0
    );
    lab.run("beta", "topology export --mesh --format toml")
        .refused_saying("INVALID_ARGUMENT", &["one domain"]);
}

#[test]
fn check_gives_every_problem_with_its_line_and_a_suggestion() {
    let workspace = Workspace::new();
    let file = "domain = 'alpha'\n[[node]]\nname = 'west'\nlatitud = 1\n\
                [[port]]\nname = 'wets:host'\ncapacity = '1GB/s'\nvlans = '9-3'\n";
    let utf16 = format!("\u{feff}{}", file.replace('\n', "\r\n"));
    workspace
        .write("bad.toml", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let problems =
        workspace.run("check bad.toml --json").refused("INVALID_ARGUMENT")["problems"].take();
    assert_eq!(each(&problems, "line"), [4, 6, 7, 8]);
    for (message, hint) in
        each(&problems, "message").iter().zip(["latitude", "west", "bytes", "3-9"])
    {
        assert_holds(text(message), &[hint]);
    }
}

#[test]
fn a_hand_written_abstraction_is_advertised_if_it_hides_no_path() {
    let custom = |metric: u32| {
        let drawn = format!(
            "\n[[abstract_node]]\nname = 'america'\nports = ['boston:to-alpha']\n\
             [[abstract_node]]\nname = 'europe'\nports = ['london:to-gamma']\n\
             [[abstract_link]]\na = 'america'\nz = 'europe'\ncapacity = '100G'\nmetric = {metric}\n"
        );
        Mesh::example().replace("beta", "\"border-mesh\"", "\"custom\"").add("beta", &drawn)
    };
    let workspace = Workspace::new();
    workspace.write("dear.toml", &custom(31).0["beta"]);
    workspace
        .run("check dear.toml --json")
        .refused_saying("INVALID_ARGUMENT", &["offers metric 31, but the network has metric 30"]);

    let lab = Lab::of(&custom(25));
    let beta = lab.run("alpha", "topology show beta").ok()["domains"][0]["topology"].take();
    assert_eq!(each(&beta["nodes"], "name"), ["america", "europe"]);
    let path = lab.run("alpha", &format!("path {ENDS} --bandwidth 1G {}", window(9, 10))).ok();
    assert_eq!(path["cost"], 60);
}
