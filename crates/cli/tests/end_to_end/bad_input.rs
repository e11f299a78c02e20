//! Mistakes get their cause and the nearest valid name, and book nothing.

use std::{fs, io, net::TcpListener};

use idc_test_support::{
    harness::{Answer, ENDS, Lab, assert_holds, command, each, hour, idc, text, window},
    meshes::Mesh,
};

const INVALID: &str = "INVALID_ARGUMENT";

#[test]
fn mistaken_arguments_are_refused_in_json_before_any_controller_is_asked() {
    let cases: [(&str, &[&str]); 19] = [
        ("resrve", &["'reserve'"]),
        ("lab", &["command"]),
        ("path ENDS --bandwith 1G --duration 1h", &["--bandwith", "'--bandwidth'"]),
        ("path ENDS --duration 1h", &["--bandwidth"]),
        ("path ENDS --bandwidth 1000 --duration 1h", &["no unit"]),
        ("path ENDS --bandwidth -1G --duration 1h", &["negative"]),
        ("path ENDS --bandwidth 1G", &["--duration", "--end"]),
        ("path ENDS --bandwidth 1G --duration 1h --start 2099-03-01T10:00", &["no zone"]),
        ("path ENDS --bandwidth 1G --duration 1h --from-vlan 9-3", &["did you mean 3-9?"]),
        ("path ENDS --bandwidth 1G --duration 1h --scheme froward", &["did you mean forward?"]),
        ("path ENDS --bandwidth 1G --duration 1h --via beta --avoid beta", &["both"]),
        ("path ENDS --volume 1TB --duration 1h", &["--volume", "--duration"]),
        ("path alpha:chicago beta:london:host --bandwidth 1G --end never", &["domain:node:port"]),
        (
            "reserve ENDS --bandwidth 1G --duration 1h --protect dedicted",
            &["did you mean dedicated?"],
        ),
        ("widest ENDS --end never --duration 1h", &["not both"]),
        ("slots ENDS --bandwidth 1G --duration 1h", &["--end"]),
        ("slots ENDS beta:london:host --bandwidth 1G --duration 1h --end +1d", &["--all-pairs"]),
        ("signal setpu --token a.b.c", &["did you mean setup?"]),
        ("list", &["--profile", "IDC_PROFILE", "lab up"]),
    ];
    for (line, parts) in cases {
        let line = line.replace("ENDS", ENDS);
        idc(format!("{line} --json").split(' ')).refused_saying(INVALID, parts);
        idc(format!("--json {line}").split(' ')).refused_saying(INVALID, parts);
        let for_people = idc(line.split(' '));
        assert!(for_people.status == Some(2) && for_people.stdout.is_empty(), "{for_people:?}");
    }
}

#[test]
fn mistakes_that_only_a_controller_can_see_are_refused_and_book_nothing() {
    let lab = Lab::example();
    let ends: [(&str, &[&str]); 5] = [
        ("alpha:chicago:hots gamma:geneva:host", &["hots", "host"]),
        ("alpha:chicago:host gamma:genva:host", &["genva", "geneva"]),
        ("alpha:chicago:host gama:geneva:host", &["gama", "gamma"]),
        ("alpha:chicago:host alpha:chicago:host", &["alpha:chicago:host"]),
        ("alpha:chicago:host beta:boston:express", &["beta:boston:express"]),
    ];
    for (ends, parts) in ends {
        let answer = lab.run("alpha", &format!("reserve {ends} --bandwidth 1G --duration 1h"));
        answer.refused_saying(INVALID, parts);
    }
    let options: [(&str, &[&str]); 6] = [
        ("--start 2001-01-01T00:00Z --duration 1h", &["past"]),
        (&window(10, 9), &["not after"]),
        (&format!("{} --duration 2h", window(9, 10)), &["does not fit"]),
        ("--duration 1h --avoid bete", &["bete", "beta"]),
        ("--duration 1h --avoid beta:reykjavk", &["reykjavk", "reykjavik"]),
        ("--duration 1h --via beta:reykjavk", &["reykjavk", "reykjavik"]),
    ];
    for (options, parts) in options {
        let answer = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {options}"));
        answer.refused_saying(INVALID, parts);
    }
    lab.run("alpha", "topology show gama").refused_saying(INVALID, &["did you mean gamma?"]);
    lab.run("alpha", "show alpha-0000").refused_saying("NOT_FOUND", &["alpha-0000"]);
    assert!(lab.holds_nothing());
}

#[test]
fn values_are_taken_as_people_type_them() {
    let lab = Lab::example();
    let mut path = lab.command("alpha", "--json path ALPHA:chicago:host Gamma:geneva:host");
    path.args(["--bandwidth", "2.5 Gb/s", "--start", "2099-03-01 12:00+02:00"]);
    let path = Answer::of(path.args(["--duration", "2 hours", "--from-vlan", "50, 150-160"])).ok();
    assert_eq!(path["bandwidth_bps"], 2_500_000_000_u64);
    assert_eq!([text(&path["start"]), text(&path["end"])], [hour(10), hour(12)]);
    assert_eq!(path["hops"][0]["vlan"], 150);
}

#[test]
fn topology_check_gives_every_problem_with_its_line() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("topology.toml");
    let check = |text: &str, json: &[&str]| {
        fs::write(&file, text).unwrap();
        Answer::of(command(["topology", "check"]).arg(&file).args(json))
    };
    let good = &Mesh::example().0["beta"];
    assert_holds(check(good, &[]).text(), &["beta has 3 nodes, 3 links"]);
    assert_eq!(
        check(&format!("\u{feff}{}", good.replace('\n', "\r\n")), &["--json"]).ok()["nodes"],
        3
    );

    let bad = "domain = 'a'\n[[node]]\nname = 'west'\n[[port]]\nname = 'wset:p'\ncapacity = '10'\nvlan = 7";
    assert_eq!(each(&check(bad, &["--json"]).refused(INVALID)["problems"], "line"), [5, 6, 7]);
    let answer = check(bad, &[]);
    assert_eq!(answer.status, Some(2));
    assert_holds(
        &answer.stderr,
        &["topology.toml:5: ", "did you mean west?", "did you mean vlans?"],
    );

    let absent =
        Answer::of(command(["--json", "topology", "check"]).arg(folder.path().join("x.toml")));
    absent.refused_saying(INVALID, &["cannot read", "x.toml"]);
}

#[test]
fn a_bad_profile_is_refused_with_its_file_and_line() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("ann.toml");
    let list = || Answer::of(command(["--json", "list", "--profile"]).arg(&file));
    list().refused_saying(INVALID, &["cannot read the profile", "ann.toml"]);
    fs::write(&file, "domain = 'alpha'\naddress = 'localhost:1'").unwrap();
    list().refused_saying(INVALID, &["ann.toml:2: ", "did you mean addresses?"]);
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let lab = Lab::stopped(&Mesh::example());
    for (file, json, status) in [("beta/topology.toml", false, 0), ("x", true, 2), ("x", false, 2)]
    {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let mut check = command(["topology", "check"]);
        check.arg(lab.mesh().join(file)).args(json.then_some("--json"));
        check.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(check.status().unwrap().code(), Some(status));
    }
}

#[test]
fn something_else_on_the_controllers_port_is_unavailable() {
    let lab = Lab::example();
    lab.manage("down").ok();
    let stranger = TcpListener::bind(text(&lab.status("alpha")["address"])).unwrap();
    let hang_up = std::thread::spawn(move || drop(stranger.accept()));
    lab.run("alpha", "list")
        .refused_saying("UNAVAILABLE", &["alpha cannot be reached at 127.0.0.1:"]);
    hang_up.join().unwrap();
}
