//! Wavelength circuits across three domains.

use idc_test_support::{harness::*, meshes::Mesh};
use serde_json::{Value, json};

const FIBRE: &str = "switching = 'wavelength'\nchannels = '1-4'\nchannel_rate = '100Gbps'";
const LIGHT: &str = "alpha:a:light gamma:g:light";

/// alpha:a - 700 km - beta:west - 700 km - beta:east - 200 km - gamma:g, with a reach of 1500 km.
pub fn fibres() -> Mesh {
    let mut mesh = Mesh(Default::default());
    for (domain, nodes) in [("alpha", &["a"][..]), ("beta", &["west", "east"]), ("gamma", &["g"])] {
        mesh = mesh.add(domain, &format!("domain = '{domain}'\noptical_reach = '1500km'\n"));
        for node in nodes {
            let ports = format!(
                "[[port]]\nname = '{node}:light'\nswitching = 'wavelength'\n[[port]]\nname = '{node}:host'\ncapacity = '10G'"
            );
            mesh = mesh
                .add(domain, &format!("[[node]]\nname = '{node}'\ntransponders = 4\n{ports}\n"));
        }
    }
    for (a, z, length) in
        [(("alpha", "a"), ("beta", "west"), "700km"), (("beta", "east"), ("gamma", "g"), "200km")]
    {
        for ((domain, near), (other, far)) in [(a, z), (z, a)] {
            mesh = mesh.add(domain, &format!("[[port]]\nname = '{near}:out'\nremote = '{other}:{far}:out'\n{FIBRE}\nlength = '{length}'\n"));
        }
    }
    mesh.add(
        "beta",
        &format!("[[link]]\na = 'west:core'\nz = 'east:core'\n{FIBRE}\nlength = '700 km'\n"),
    )
}

#[test]
fn wavelengths_are_booked_signalled_and_cancelled_across_three_domains() {
    let lab = Lab::of(&fibres());
    let booked =
        lab.run("gamma", &format!("reserve {LIGHT} --wavelengths 2 --duration 1h --manual")).ok();
    let id = text(&booked["id"]);
    let on_links = vec![json!([1, 2]); 6];
    assert_eq!(
        each(&booked["path"]["hops"], "channels"),
        [&[Value::Null][..], &on_links, &[Value::Null]].concat()
    );
    assert_eq!(
        (&booked["path"]["transponders"], &booked["bandwidth_bps"]),
        (&json!(8), &json!(200_000_000_000_u64))
    );
    assert_eq!(
        (&booked["service"]["type"], &booked["service"]["wavelengths"]),
        (&json!("wavelength"), &json!(2))
    );
    assert_holds(
        &lab.read("beta", &format!("show {id}")),
        &["2 wavelengths", "=λ1-2=", "8 transponders"],
    );

    lab.restart("beta");
    assert_eq!(each(&lab.run("beta", "ledger").ok()["allocations"], "channels"), on_links[..4]);
    lab.run("alpha", &format!("signal setup --token {}", text(&booked["token"]))).ok();
    assert_eq!(lab.states(id), ["active"; 3]);
    assert_holds(
        &lab.read("beta", &format!("device render {id}")),
        &["core channels 1-2", "regenerated"],
    );

    let file = lab.file("group.toml", "duration = '1h'\n[[circuit]]\nfrom = 'alpha:a:light'\nto = 'gamma:g:light'\nwavelengths = 2");
    let group = lab.run("alpha", &format!("reserve --file {file}")).ok();
    assert_eq!(group["reservations"][0]["path"]["hops"][1]["channels"], json!([3, 4]));
    lab.run("alpha", &format!("reserve {LIGHT} --wavelengths 1 --duration 1h"))
        .refused_saying("NO_PATH", &["It next fits at"]);
    let slots =
        lab.run("gamma", &format!("slots {LIGHT} --wavelengths 1 --duration 1h --end +1d")).ok();
    assert_eq!(slots["slots"][0]["earliest_start"], booked["end"]);

    for id in [id, text(&group["group"])] {
        lab.run("alpha", &format!("cancel {id}")).ok();
    }
    eventually("nothing is held", || lab.holds_nothing());
}

#[test]
fn wavelengths_and_packets_are_not_mixed_up() {
    let lab = Lab::of(&fibres());
    for (line, cause) in [
        ("path LIGHT --bandwidth 1G", "alpha:a:light is a port for wavelengths"),
        (
            "path alpha:a:host gamma:g:light --wavelengths 1",
            "alpha:a:host is not a port for wavelengths",
        ),
        (
            "path alpha:a:light gamma:g:host --wavelengths 1",
            "gamma:g:host is not a port for wavelengths",
        ),
        ("path LIGHT --wavelengths 0", "1 to 4094 wavelengths"),
        ("path LIGHT --wavelengths 1 --bandwidth 1G", "--bandwidth"),
        ("path LIGHT --wavelengths 1 --from-vlan 7", "no VLANs"),
        ("path LIGHT --wavelengths 1 --soft", "no packets"),
        ("path LIGHT --wavelengths 1 --loose", "too coarse"),
        ("widest LIGHT --wavelengths 1", "the widest path"),
    ] {
        lab.run("alpha", &format!("{} --duration 1h", line.replace("LIGHT", LIGHT)))
            .refused_saying("INVALID_ARGUMENT", &[cause]);
    }
    lab.run("alpha", "path alpha:a:host gamma:g:host --bandwidth 1G --duration 1h")
        .refused("NO_PATH");
    lab.run("beta", "topology export")
        .refused_saying("INVALID_ARGUMENT", &["beta has wavelengths"]);
}

#[test]
fn a_handshake_brings_wavelengths_up_across_three_domains_and_outlives_their_restarts() {
    let lab = Lab::of(&fibres());
    lab.reconfigure("alpha", "fall_back = true", "fall_back = false");
    let asked = format!("reserve {LIGHT} --wavelengths 2 --duration 1h --scheme three-way");
    let booked = [(); 2].map(|()| lab.run("gamma", &asked).ok());
    for (each, channels) in booked.iter().zip([[1, 2], [3, 4]]) {
        assert_eq!((&each["state"], &each["path"]["transponders"]), (&json!("active"), &json!(8)));
        assert_eq!(each["path"]["hops"][1]["channels"], json!(channels));
        assert_eq!(lab.states(text(&each["id"])), ["active"; 3]);
        eventually("the extras are released", || {
            lab.run("gamma", &format!("show {}", text(&each["id"]))).ok()["path"] == each["path"]
        });
    }
    lab.run("alpha", &asked).refused_saying("SEARCH_LIMIT", &["none of them has room"]);
    for domain in ["alpha", "beta", "gamma"] {
        lab.restart(domain);
    }
    for each in &booked {
        lab.run("gamma", &format!("signal teardown --token {}", text(&each["token"]))).ok();
        lab.run("gamma", &format!("cancel {}", text(&each["id"]))).ok();
    }
    eventually("nothing is held", || lab.holds_nothing());
}

/// One domain: a triangle of fibres, and a packet link between a and b that is lit over them.
pub fn triangle() -> Mesh {
    let mut text = "domain = 'alpha'\n".to_owned();
    for (node, next, longitude) in [("a", "b", -100), ("b", "c", -90), ("c", "a", -80)] {
        text += &format!(
            "[[node]]\nname = '{node}'\nlatitude = 40\nlongitude = {longitude}\n\
             [[port]]\nname = '{node}:light'\nswitching = 'wavelength'\n\
             [[link]]\na = '{node}:to-{next}'\nz = '{next}:to-{node}'\n{FIBRE}\nlength = '500km'\n"
        );
    }
    Mesh([("alpha", text)].into())
}

#[test]
fn a_shared_backup_gets_its_channels_when_the_fibre_is_cut() {
    let lab = Lab::of(&triangle());
    let booked = lab
        .run(
            "alpha",
            "reserve alpha:a:light alpha:b:light --wavelengths 2 --duration 1h --protect shared",
        )
        .ok();
    assert_eq!(booked["backups"][0]["hops"][1]["channels"], Value::Null);
    lab.run("alpha", "outage fail alpha:a:to-b").ok();
    eventually("it is on its backup", || {
        let shown = lab.run("alpha", &format!("show {}", text(&booked["id"]))).ok();
        shown["state"] == "active" && shown["path"]["hops"][3]["channels"] == json!([3, 4])
    });
}

#[test]
fn a_packet_circuit_gets_a_lightpath_that_ends_with_its_last_client_circuit() {
    let routers = "[[port]]\nname = 'a:host'\ncapacity = '100G'\n[[port]]\nname = 'b:host'\ncapacity = '100G'\n\
        [[link]]\na = 'a:line'\nz = 'b:line'\ncapacity = '100G'\nover = ['a:light', 'b:light']\n";
    let lab =
        Lab::with_policy(&triangle().add("alpha", routers), "alpha", "[[lighting]]\nid = 'all'");
    let client_circuits = [(); 2].map(|()| {
        lab.run("alpha", "reserve alpha:a:host alpha:b:host --bandwidth 40G --duration 1h").ok()
    });
    let is_lit =
        || each(&lab.run("alpha", "ledger").ok()["allocations"], "channels").contains(&json!([1]));
    for client_circuit in &client_circuits {
        assert!(is_lit());
        lab.run("alpha", &format!("cancel {}", text(&client_circuit["id"]))).ok();
    }
    eventually("it is dark", || !is_lit());
    assert_holds(&lab.read("alpha", "audit"), &["light"]);
}

#[test]
fn the_objective_that_minds_the_load_goes_round_a_fibre_that_is_nearly_full() {
    let lab = Lab::of(&triangle());
    lab.run("alpha", "reserve alpha:a:light alpha:b:light --wavelengths 3 --duration 1h").ok();
    for (objective, cost) in [("cost", 1), ("load", 2)] {
        let line = format!(
            "path alpha:a:light alpha:b:light --wavelengths 1 --duration 1m --objective {objective}"
        );
        assert_eq!(lab.run("alpha", &line).ok()["cost"], cost);
    }
}
