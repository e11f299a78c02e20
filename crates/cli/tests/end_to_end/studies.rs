//! `idc study`.

use std::fs;

use idc_test_support::{harness::*, meshes::Mesh};
use serde_json::json;

use crate::wavelengths::triangle;

const TRAFFIC: &str = "[[class]]\nname = '=<b>short</b>'\nholding = ['1s', '30s']\n[[size]]\nwavelengths = 1\n[[protection]]\nprotect = 'shared'\n";

/// Runs a study of a mesh, in a folder that has it as `mesh`, and `traffic.toml`.
fn study(mesh: &Mesh, traffic: &str, line: &str) -> (Answer, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    for (domain, text) in &mesh.0 {
        let place = folder.path().join("mesh").join(domain);
        fs::create_dir_all(&place).unwrap();
        fs::write(place.join("topology.toml"), text).unwrap();
    }
    fs::write(folder.path().join("traffic.toml"), traffic).unwrap();
    (
        Answer::of(
            command(["--json", "study"].into_iter().chain(line.split(' '))).current_dir(&folder),
        ),
        folder,
    )
}

#[test]
fn a_study_of_load_compares_variants_and_writes_json_csv_and_a_page() {
    let line = "load mesh --traffic traffic.toml --load 1,6 --requests 100 --baseline --split -95,-85 --out results";
    let (answer, folder) = study(&triangle(), TRAFFIC, line);
    let variants = &answer.ok()["variants"];
    assert_eq!(
        each(variants, "variant"),
        ["baseline", "three-way by cost", "three-way by cost, split"]
    );
    let figure = |variant: usize, point: usize, pointer| {
        variants[variant]["points"][point].pointer(pointer).unwrap().as_f64().unwrap()
    };
    assert!(figure(1, 0, "/blocking/value") < figure(1, 1, "/blocking/value"));
    assert!(figure(1, 0, "/messages") == 0.0 && figure(2, 0, "/messages") > 4.0);

    let read = |name| fs::read_to_string(folder.path().join("results").join(name)).unwrap();
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&read("study.json")).unwrap(),
        answer.ok()
    );
    assert_holds(
        &read("study.csv"),
        &["variant,load,of,figure,value,low,high", "baseline,6,'=<b>short</b>,blocking,"],
    );
    assert_holds(&read("study.html"), &["<svg", "=&lt;b&gt;short"]);
    assert!(!read("study.html").contains("<b>"));

    let again = Answer::of(
        command(["--json", "study"].into_iter().chain(line.split(' '))).current_dir(&folder),
    );
    again.refused_saying("CONFLICT", &["study.json", "--force"]);
}

#[test]
fn packets_are_studied_in_each_scheme_across_domains() {
    let traffic = "[[protection]]\nsurvive = 0";
    let line = "load mesh --traffic traffic.toml --unit 500M --load 5 --requests 100 --scheme recursive,forward";
    let variants = &study(&Mesh::example(), traffic, line).0.ok()["variants"];
    assert_eq!(each(variants, "variant"), ["recursive by cost", "forward by cost"]);
    assert_eq!(
        each(&variants[1]["points"][0]["classes"], "class"),
        ["very-fast", "fast", "scheduled", "semi-permanent"]
    );
}

#[test]
fn a_fill_compares_the_two_objectives() {
    let variants =
        &study(&triangle(), "", "fill mesh --wavelengths 4 --rounds 3 --hubs 2").0.ok()["variants"];
    assert_eq!(each(variants, "variant"), ["three-way by cost", "three-way by load"]);
    assert_eq!(each(variants, "rounds"), [json!([2, 2, 2]), json!([2, 2, 2])]);
    assert_eq!(variants[0]["capacity_left"]["value"], 0.0);
}

#[test]
fn a_fill_follows_the_pools_the_protection_and_the_candidates() {
    let fitted = |options: &str| {
        let line =
            format!("fill mesh --wavelengths 1 --rounds 1 --hubs 2 --objective cost{options}");
        study(&triangle(), "", &line).0.ok()["variants"][0]["rounds"][0].as_u64().unwrap()
    };
    let options = ["", " --by-length --transponders 1", " --protect dedicated", " --candidates 1"];
    assert_eq!(options.map(fitted), [8, 1, 4, 4]);
}

#[test]
fn with_open_edges_only_links_refuse() {
    let port = |name| {
        format!("[[node]]\nname = '{name}'\n[[port]]\nname = '{name}:host'\ncapacity = '2G'\n")
    };
    let link = "[[link]]\na = 'a:z'\nz = 'z:a'\ncapacity = '5G'\n";
    let mesh =
        Mesh([("solo", format!("domain = 'solo'\n{}{}{link}", port("a"), port("z")))].into());
    let fitted = |options: &str| {
        let line = format!("fill mesh --bandwidth 1G --rounds 1{options}");
        study(&mesh, "", &line).0.ok()["variants"][0]["rounds"][0].take()
    };
    assert_eq!(["", " --open-edges"].map(fitted), [2, 5]);
}

#[test]
fn a_study_that_cannot_be_run_says_why() {
    for (traffic, line, cause) in [
        ("", "fill mesh", "--bandwidth or --wavelengths"),
        ("", "fill mesh --bandwidth 1G", "an edge port for packets"),
        ("", "load nowhere", "nowhere"),
        ("", "load mesh --load 0", "from 1e-3"),
        ("", "load mesh --load 5", "3 disjoint paths"),
        ("", "load mesh --load 1e7", "warm-up"),
        ("", "load mesh --split 10", "would have no node"),
        ("", "load mesh --longest 10s", "more than a minute"),
        ("[[class]]\nname = 'x'", "load mesh --traffic traffic.toml", "holding"),
        (
            "[[class]]\nname = 'x'\nholding = ['9s', '1s']",
            "load mesh --traffic traffic.toml",
            "traffic.toml:3",
        ),
        ("[[node]]\nname = 'z'", "load mesh --traffic traffic.toml", "no node \"z\""),
        (
            "[[size]]\nwavelengths = 1\n[[size]]\nbandwidth = '1G'",
            "load mesh --traffic traffic.toml",
            "all wavelengths or",
        ),
    ] {
        study(&triangle(), traffic, line).0.refused_saying("INVALID_ARGUMENT", &[cause]);
    }
}
