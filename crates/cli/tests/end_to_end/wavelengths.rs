//! Wavelength circuits across three domains.

use serde_json::{Value, json};

use crate::{harness::*, meshes::Mesh};

const FIBRE: &str = "switching = 'wavelength'\nchannels = '1-4'\nchannel_rate = '100Gbps'";
const LIGHT: &str = "alpha:a:light gamma:g:light";

/// alpha:a - 700 km - beta:west - 700 km - beta:east - 200 km - gamma:g, with a reach of 1500 km.
fn fibres() -> Mesh {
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
    let (id, on_links) = (text(&booked["id"]), vec![json!([1, 2]); 6]);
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
        ("path LIGHT --wavelengths 1 --protect shared", "not shared"),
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
