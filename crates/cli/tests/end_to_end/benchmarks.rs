//! `idc bench` measures what it says, and leaves nothing behind. No test here depends on a time.

use std::{fs, path::Path, process::Command};

use idc_test_support::harness::{Answer, Running, assert_holds, command, each, eventually};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::demo::{assert_clean, processes_in};

fn bench(folder: &Path, line: &str) -> Command {
    let mut bench = command(["bench"].into_iter().chain(line.split(' ')));
    bench.arg("--dir").arg(folder);
    bench
}

fn value(answer: &Value, part: &str, name: &str) -> f64 {
    let mut figures = answer["figures"].as_array().unwrap().iter();
    let figure = figures.find(|figure| figure["part"] == part && figure["name"] == name);
    figure.unwrap_or_else(|| panic!("{part} has no {name}: {answer}"))["value"].as_f64().unwrap()
}

#[test]
fn the_floor_is_the_calls_and_syncs_of_that_many_domains() {
    let folder = tempfile::tempdir().unwrap();
    for (domains, calls, syncs) in [(1, 1.0, 1.0), (3, 5.0, 3.0)] {
        let line = format!("--json --domains {domains} --clients 2 --standing 5 --requests 20");
        let answer = Answer::of(&mut bench(folder.path(), &line)).ok();
        let figure = |key: &str| answer[key].as_f64().unwrap();
        let floor = calls * figure("call_us") + syncs * figure("sync_us");
        assert!((figure("floor_us") - floor).abs() < 0.01, "{answer}");
        assert!(0.0 < figure("median_us") && figure("median_us") <= figure("p99_us"), "{answer}");
        assert!(figure("per_second") > 0.0 && figure("floor_per_second") > 0.0, "{answer}");
        assert!(figure("rss_bytes") > 1e6, "{answer}");
    }
    assert_clean(folder.path());
}

#[test]
fn the_suite_runs_every_part_and_judges_each_target() {
    let folder = tempfile::tempdir().unwrap();
    let answer = Answer::of(&mut bench(folder.path(), "suite --quick --json")).ok();
    let mut parts = each(&answer["figures"], "part");
    parts.dedup();
    let all =
        "distance simulated search slots hard latency throughput standing cycles paths processes";
    assert_eq!(parts, Vec::from_iter(all.split(' ')));
    for figure in answer["figures"].as_array().unwrap() {
        let [value, most, least] = ["value", "at_most", "at_least"].map(|key| figure[key].as_f64());
        let is_met =
            most.map(|most| value.unwrap() <= most).or(least.map(|least| value.unwrap() >= least));
        assert_eq!(figure["met"], json!(is_met), "{figure}");
    }
    let records = value(&answer, "cycles", "records at the end");
    assert!(0.0 < records && records < value(&answer, "cycles", "most disk"), "{answer}");
    for part in ["simulated", "processes"] {
        assert_eq!(value(&answer, part, "requests that were booked"), 100.0);
        assert!(value(&answer, part, "messages for a request") >= 2.0);
        assert!(value(&answer, part, "advertisements to converge") > 0.0);
    }
    assert_clean(folder.path());
}

#[test]
fn a_graph_and_a_mesh_are_taken_from_files_and_no_switch_of_the_mesh_is_touched() {
    let folder = tempfile::tempdir().unwrap();
    let files = tempfile::tempdir().unwrap();
    let graph = json!({
        "vertices": 3,
        "edges_u_v_km_mbps": [[0, 1, 5, 100], [1, 2, 7, 1000], [0, 2, 20, 1000]],
        "queries_s_t_mbps": [[0, 2, 100], [0, 2, 101], [2, 0, 1001]],
    });
    fs::write(files.path().join("graph.json"), format!("\u{feff}{graph:#}").replace('\n', "\r\n"))
        .unwrap();
    let socket = std::os::unix::net::UnixListener::bind(files.path().join("switch")).unwrap();
    let port = |name| format!("[[port]]\nname = 'n:{name}'\ncapacity = '1G'\n");
    let switch = format!(
        "switch = {{ driver = 'openflow', address = 'unix:{}/switch' }}",
        files.path().display()
    );
    fs::create_dir_all(files.path().join("mesh/solo")).unwrap();
    let topology =
        format!("domain = 'solo'\n[[node]]\nname = 'n'\n{switch}\n{}{}", port("a"), port("b"));
    fs::write(files.path().join("mesh/solo/topology.toml"), topology).unwrap();

    let line = "suite search paths --quick --json --graph graph.json --mesh mesh";
    let answer = Answer::of(bench(folder.path(), line).current_dir(&files)).ok();
    assert_eq!(value(&answer, "search", "queries that have a path"), 2.0);
    assert_eq!(value(&answer, "search", "the sum of their costs"), 12.0 + 20.0);
    assert_eq!(value(&answer, "paths", "domains on a path"), 1.0);
    socket.set_nonblocking(true).unwrap();
    assert!(socket.accept().is_err());

    let text =
        Answer::of(bench(folder.path(), "suite search --graph graph.json").current_dir(&files));
    assert_holds(text.text(), &["petgraph on a pruned copy", "at least 4", "of 1."]);
}

#[test]
fn a_benchmark_that_cannot_be_run_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let graph =
        |edge, query| json!({"vertices": 2, "edges_u_v_km_mbps": edge, "queries_s_t_mbps": query});
    for (name, text) in [
        ("far.json", graph(json!([[0, 2, 1, 1]]), json!([[0, 1, 1]])).to_string()),
        ("idle.json", graph(json!([[0, 1, 1, 1]]), json!([])).to_string()),
        ("cut.json", "{\"vertices\": 2,\n".to_owned()),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    for (line, cause) in [
        ("--domains 0", "1..=50"),
        ("--clients 101", "1..=100"),
        ("--dir nowhere", "nowhere"),
        ("--dir far.json", "not a folder"),
        ("suite serch", "search"),
        ("suite --mesh nowhere", "nowhere"),
        ("suite --graph far.json", "the vertices end at 1"),
        ("suite --graph idle.json", "queries, not 0"),
        ("suite --graph cut.json", "line 2"),
    ] {
        let mut bench = command(["--json", "bench"].into_iter().chain(line.split(' ')));
        Answer::of(bench.current_dir(&folder)).refused_saying("INVALID_ARGUMENT", &[cause]);
    }
}

#[test]
fn an_interrupted_benchmark_clears_up() {
    let folder = tempfile::tempdir().unwrap();
    let mut running = Running::start(&mut bench(folder.path(), "--standing 1000000"));
    eventually("its controllers run", || processes_in(folder.path()) == 1 + 3);
    running.signal(Signal::INT);
    assert_eq!(running.finish(), Some(130));
    assert_clean(folder.path());
}
