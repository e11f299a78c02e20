//! The metrics as Prometheus's own tools read them, and a neighbour whose clock is wrong.

use std::{
    collections::BTreeSet,
    fs,
    io::{Read, Write},
    net::TcpStream,
    process::Command,
};

use idc_test_support::{
    cluster::free_port,
    harness::{ENDS, Lab, Running, assert_holds, eventually, text},
    meshes::Mesh,
    pair::edit,
};

use crate::{output, source};

/// The status line and the body of an answer.
pub fn get(port: u16, path: &str) -> (String, String) {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let mut answer = String::new();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: idc\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    (answer.lines().next().unwrap().to_owned(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
}

fn names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|letter: char| !letter.is_ascii_lowercase() && letter != '_');
    words.filter(|word| word.starts_with("idc_")).collect()
}

#[test]
#[ignore = "needs promtool: tests/run runs it"]
fn the_metrics_follow_the_domain_and_promtool_accepts_them_and_the_alerts() {
    let odd = "[[port]]\nname = 'chicago:a\"b\\c'\ncapacity = '1G'\n";
    let lab = Lab::of(&Mesh::example().add("alpha", odd));
    let port = free_port();
    lab.kill("alpha");
    edit(lab.state().join("alpha/controller.toml"), |config| {
        config.metrics = format!("127.0.0.1:{port}").parse().ok();
    });
    lab.resume("alpha");
    lab.book("--bandwidth 30G --duration 1h");
    let later = lab.book("--bandwidth 5G --start +2h --duration 1h");
    lab.run("alpha", &format!("reserve {ENDS} --bandwidth 20G --duration 1h")).refused("NO_PATH");
    let scrape = || get(port, "/metrics").1;
    eventually("the circuit is up", || scrape().contains("idc_reservations{state=\"active\"} 1"));
    let healthy = scrape();
    assert_holds(
        &healthy,
        &[
            "idc_requests_total{method=\"Reserve\",code=\"OK\"} 2\n",
            "idc_request_duration_seconds_count{method=\"Reserve\"} 3\n",
            "idc_refusals_total{code=\"NO_PATH\",cause=\"bandwidth\"} 1\n",
            "idc_reservations{state=\"reserved\"} 1.0\n",
            "idc_peer_up{peer=\"beta\"} 1.0\n",
            "idc_peer_frames_total{kind=\"advertisement\"} ",
            "idc_peer_bytes_total{kind=\"message\"} ",
            "idc_port_booked_bps{port=\"alpha:chicago:host\"} 30000000000.0\n",
            "idc_port_reservable_bps{port=\"alpha:chicago:a\\\"b\\\\c\"} 1000000000.0\n",
            "idc_device_queue_length{node=\"chicago\"} 0.0\n",
        ],
    );
    assert_holds(&get(port, "/").0, &["404"]);

    lab.kill("beta");
    lab.wait_until_reachable("alpha", "beta", false);
    lab.run("alpha", &format!("cancel {later}")).ok();
    let troubled = scrape();
    let signs = [
        "idc_peer_up{peer=\"beta\"} 0",
        "idc_troubles{kind=\"peer\"} 1",
        "idc_notices_waiting{domain=\"beta\"} 1",
    ];
    assert_holds(&troubled, &signs);

    let promtool = |line: &str| {
        let mut promtool = Command::new("promtool");
        promtool.args(line.split(' ')).current_dir(source("deploy/prometheus"));
        promtool
    };
    for metrics in [&healthy, &troubled] {
        output(
            promtool("check metrics").stdin(fs::File::open(lab.file("scraped", metrics)).unwrap()),
        );
    }
    output(&mut promtool("check rules alerts.yml"));
    output(&mut promtool("test rules alerts_test.yml"));

    let both = healthy + &troubled;
    let read = |file| fs::read_to_string(source(file)).unwrap();
    assert!(names(&read("deploy/prometheus/alerts.yml")).is_subset(&names(&both)));
    let declared: String =
        both.lines().filter(|line| line.starts_with("# TYPE")).collect::<Vec<_>>().join("\n");
    let page = read("docs/monitoring.md");
    assert_eq!(names(page.split_once("## Metrics").unwrap().1), names(&declared));
}

#[test]
#[ignore = "needs faketime: tests/run runs it"]
fn a_clock_that_is_adrift_shows_on_both_sides() {
    let lab = Lab::example();
    lab.kill("beta");
    // The faketime command would stay between the test and the controller's signals.
    let library = output(Command::new("faketime").args(["-m", "now", "printenv", "LD_PRELOAD"]));
    let mut serve = idc_test_support::harness::command(["serve", "--config"]);
    serve.arg(lab.state().join("beta/controller.toml")).env("LD_PRELOAD", library);
    let _beta =
        Running::start(serve.env("FAKETIME", "+600").env("FAKETIME_DONT_FAKE_MONOTONIC", "1"));
    for (domain, peer, side) in
        [("alpha", "beta", "600 s ahead"), ("beta", "alpha", "600 s behind")]
    {
        eventually(&format!("{domain} finds {peer} {side}"), || {
            let trouble = lab.run(domain, "status").json()["troubles"][0].clone();
            trouble["kind"] == "clock"
                && trouble["subject"] == peer
                && text(&trouble["message"]).contains(side)
        });
    }
}
