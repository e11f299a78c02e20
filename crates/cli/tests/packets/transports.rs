//! A switch that listens on TCP or TLS. Its controller runs in its namespace.

use idc_test_support::{
    frame::Frame,
    harness::{Answer, Lab, text},
    meshes::Mesh,
    open_vswitch::OpenVswitch,
};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::network::port;

/// Writes `NAME.pem` for a new authority, and `NAME-HOLDER.pem` and `.key` for each of two holders.
fn make_authority(switch: &OpenVswitch, name: &str) {
    let write =
        |file: String, pem: String| std::fs::write(switch.folder().join(file), pem).unwrap();
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    write(format!("{name}.pem"), authority.pem());
    for holder in ["switch", "controller"] {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([format!("{holder}.example")]).unwrap();
        write(format!("{name}-{holder}.pem"), params.signed_by(&key, &authority).unwrap().pem());
        write(format!("{name}-{holder}.key"), key.serialize_pem());
    }
}

/// Signals a circuit across the bridge `a1`, and cancels it after `check`.
fn set_up(switch: &OpenVswitch, keys: &str, check: impl Fn(Answer)) {
    let node = format!("[[node]]\nname = 'a1'\nswitch = {{ driver = 'openflow', {keys} }}\n");
    let ports = port("a1:west", "10") + &port("a1:east", "untagged");
    let lab = Lab::stopped(&Mesh([("alpha", format!("domain = 'alpha'\n{node}{ports}"))].into()));
    let inside = |command: &_| Answer::of(&mut switch.namespace.enter(command));
    let run = |line: &str| inside(lab.command("alpha", line).arg("--json"));
    inside(lab.lab_command("up --detach").arg(lab.mesh())).ok();
    let booked = run("reserve alpha:a1:west alpha:a1:east --bandwidth 1M --duration 1h --manual");
    let id = text(&booked.ok()["id"]).to_owned();
    check(run(&format!("signal setup {id}")));
    run(&format!("cancel {id}")).ok();
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_switch_is_reached_over_tcp_and_over_tls_if_each_trusts_the_other() {
    let switch = OpenVswitch::start(&["a1"]);
    let west = switch.host("a1", "west");
    let east = switch.host("a1", "east");
    make_authority(&switch, "own");
    make_authority(&switch, "other");
    let folder = switch.folder().display();
    switch.vsctl(&format!(
        "set-ssl {folder}/own-switch.key {folder}/own-switch.pem {folder}/own.pem \
         -- set-controller a1 ptcp:6633:127.0.0.1 pssl:6653:127.0.0.1"
    ));
    let tls = |trusted: &str, issuer: &str, name: &str| {
        format!(
            "address = 'tls:127.0.0.1', server_name = '{name}.example', \
             authority = '{folder}/{trusted}.pem', key = '{folder}/{issuer}-controller.key', \
             certificate = '{folder}/{issuer}-controller.pem'"
        )
    };

    for keys in ["address = 'tcp:127.0.0.1:6633'", &tls("own", "own", "switch")] {
        set_up(&switch, keys, |setup| {
            setup.ok();
            switch.settle();
            assert_eq!(west.pass(&Frame::plain().tagged(10, 0), &east), Frame::plain());
        });
        assert_eq!(switch.flows("a1"), [""; 0]);
    }
    for (keys, cause) in [
        (tls("other", "own", "switch"), "its certificate is not from the authority"),
        (tls("own", "own", "stranger"), "server_name says which name to expect"),
        (tls("own", "other", "switch"), "trust the controller's certificate"),
    ] {
        set_up(&switch, &keys, |setup| setup.refused_saying("DEVICE_FAILED", &[cause]));
    }
}
