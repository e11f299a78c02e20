//! `idc user`: profiles are issued, renewed and revoked.

use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
};

use idc_test_support::{
    harness::{Lab, Running, assert_holds, each, eventually, text},
    web::Visitor,
};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::json;

use crate::organisation::Organisation;

const INVALID: &str = "INVALID_ARGUMENT";
const DENIED: &str = "PERMISSION_DENIED";

#[test]
fn a_revoked_user_loses_their_watch_and_stays_out_after_a_crash() {
    let mut alpha = Organisation::running("alpha", &["beta"]);
    let beta = Organisation::running("beta", &["alpha"]);
    alpha.trust(&beta, "").ok();
    beta.trust(&alpha, "").ok();
    assert_eq!(alpha.run("user add ann --role user").ok()["profile"], "ann.toml");
    assert_eq!(alpha.file("ann.toml").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(alpha.book(&beta, "--profile ann.toml")["owner"], "ann@alpha");
    let mut watch = Running::start(&mut alpha.command("watch --after 0 --json --profile ann.toml"));
    watch.line();

    let revoked = alpha.run("user revoke ann@alpha").ok();
    assert!(revoked["revoked"].is_string());
    alpha.run("list --profile ann.toml").refused_saying(DENIED, &["ann@alpha was revoked"]);
    assert_eq!(watch.finish(), Some(1));
    alpha.restart();
    alpha.run("list --profile ann.toml").refused(DENIED);
    assert_eq!(alpha.run("user revoke ann").ok(), revoked);
    assert_holds(&alpha.said("user list"), &["ann", "revoked at"]);
    alpha.run("user renew ann --force").refused_saying("CONFLICT", &["was revoked"]);

    alpha.run("user add ann --role user --out new.toml --replace").ok();
    assert_eq!(
        each(&alpha.run("list --profile new.toml").ok()["reservations"], "owner"),
        ["ann@alpha"]
    );
    alpha.run("list --profile ann.toml").refused_saying(DENIED, &["has been replaced"]);
}

#[test]
fn a_renewal_leaves_the_old_profile_working_and_a_replacement_does_not() {
    let alpha = Organisation::running("alpha", &[]);
    let added = alpha.run("user add ann --role operator --group b --group a --valid 7d").ok();
    assert_eq!((&added["groups"], &added["expiring"]), (&json!(["a", "b"]), &json!(true)));
    let early = alpha.run("ledger --profile ann.toml");
    assert_holds(&early.stderr, &["warning: the certificate in ann.toml ends at"]);
    eventually("the controller warns", || alpha.read("log").contains("of the user ann ends at"));

    assert_eq!(alpha.run("user renew ann --out later.toml").ok()["expiring"], false);
    alpha.run("ledger --profile ann.toml").ok();
    assert_eq!(alpha.run("ledger --profile later.toml").stderr, "");
    alpha.run("user add ann --role user --replace --force").ok();
    alpha.run("ledger --profile later.toml").refused_saying(DENIED, &["has been replaced"]);
    alpha.run("ledger --profile ann.toml").refused_saying(DENIED, &["has the role user"]);

    fs::set_permissions(alpha.file("ann.toml"), Permissions::from_mode(0o644)).unwrap();
    assert_holds(&alpha.run("list --profile ann.toml").stderr, &["others can read ann.toml"]);
}

#[test]
fn a_mistake_changes_no_user_and_no_file() {
    let alpha = Organisation::running("alpha", &[]);
    alpha.run("user add ann --role user").ok();
    let before = (alpha.run("user list").ok(), fs::read_dir(alpha.file(".")).unwrap().count());
    for (line, code, cause) in [
        ("add ann --role user --out other.toml", "CONFLICT", "ann@alpha exists"),
        ("add ann --role user --replace", "CONFLICT", "--force to replace ann.toml"),
        ("add ann --role user --replace --out no/such.toml", INVALID, "cannot write no/such.toml"),
        ("add ann --role user --replace --out . --force", INVALID, "not a plain file"),
        ("add Ann --role user --out other.toml", "CONFLICT", "only in case"),
        ("add bob --role site-admin", INVALID, "--site"),
        ("add bob --role enginer", INVALID, "did you mean engineer?"),
        ("add bob@beta --role user", INVALID, "cannot be a user of alpha"),
        ("add ../bob --role user", INVALID, "give --out"),
        ("add bob --role user --valid 99999d", INVALID, "may last from 1s"),
        ("add bob --role user --group=", INVALID, "the name of a group"),
        (
            "add bob --role user --certificate signing.key --authority authority.pem",
            INVALID,
            "signing.key: it has no certificate",
        ),
        ("add admin --role user --replace --force", "CONFLICT", "the only admin"),
        ("revoke admin", "CONFLICT", "the only admin"),
        ("revoke anne", "NOT_FOUND", "did you mean ann?"),
        ("renew bob", "NOT_FOUND", "no user bob"),
        ("add bob --role admin --profile ann.toml", DENIED, "for admins"),
        ("revoke ann --config controller.toml", "CONFLICT", "is running"),
        ("list --config controller.toml --profile ann.toml", INVALID, "--config"),
    ] {
        alpha.run(&format!("user {line}")).refused_saying(code, &[cause]);
    }
    assert_eq!(
        (alpha.run("user list").ok(), fs::read_dir(alpha.file(".")).unwrap().count()),
        before
    );
}

#[test]
fn a_lost_admin_is_replaced_through_the_files_of_a_stopped_controller() {
    let mut alpha = Organisation::running("alpha", &[]);
    fs::rename(alpha.file("admin.toml"), alpha.file("lost.toml")).unwrap();
    alpha.kill();
    alpha.run("user add admin --role admin --replace --config controller.toml").ok();
    alpha.start();
    assert_eq!(alpha.run("user list").ok(), alpha.run("user list --config controller.toml").ok());
    alpha.run("user list --profile lost.toml").refused(DENIED);
}

#[test]
fn revoking_needs_no_authority_key_and_issuing_names_it() {
    let alpha = Organisation::running("alpha", &[]);
    alpha.run("user add ann --role user").ok();
    fs::rename(alpha.file("authority.key"), alpha.file("safe")).unwrap();
    alpha.run("user revoke ann").ok();
    alpha.run("user add bob --role user").refused_saying("CONFLICT", &["authority.key"]);
    fs::rename(alpha.file("safe"), alpha.file("authority.key")).unwrap();
    alpha.run("user add bob --role user").ok();
}

#[test]
fn a_revocation_that_cannot_be_written_is_not_confirmed() {
    let alpha = Organisation::running("alpha", &[]);
    alpha.run("user add ann --role user").ok();
    fs::remove_file(alpha.file("users.toml")).unwrap();
    fs::create_dir(alpha.file("users.toml")).unwrap();
    alpha.run("user revoke ann").refused_saying("UNAVAILABLE", &["cannot write users.toml"]);
    fs::remove_dir(alpha.file("users.toml")).unwrap();
    assert!(alpha.run("user revoke ann").ok()["revoked"].is_string());
}

#[test]
fn a_sites_user_keeps_their_own_certificate_and_key() {
    let alpha = Organisation::running("alpha", &[]);
    let mut parameters = CertificateParams::default();
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let site = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
    fs::write(alpha.file("site.pem"), site.pem()).unwrap();
    let issue = || {
        let mut parameters = CertificateParams::default();
        let key = KeyPair::generate().unwrap();
        parameters.distinguished_name.push(DnType::CommonName, "Ann, of the site");
        let certificate = parameters.signed_by(&key, &site).unwrap();
        fs::write(alpha.file("mine.pem"), certificate.pem().replace('\n', "\r\n")).unwrap();
        fs::write(alpha.file("mine.key"), key.serialize_pem()).unwrap();
        fs::write(alpha.file("mine.der"), certificate.der()).unwrap();
    };
    issue();
    let add = |file| {
        alpha
            .run(&format!("user add ann --role operator --authority site.pem --certificate {file}"))
    };
    add("mine.der").refused_saying(INVALID, &["mine.der: it is DER"]);
    assert_eq!(add("mine.pem").ok()["subject"], r"CN=Ann\, of the site");
    alpha.run("ledger --profile ann.toml").ok();
    issue();
    alpha.run("ledger --profile ann.toml").ok();
    let browser = Visitor::by_link(text(&alpha.run("console --profile ann.toml").ok()["url"]));
    alpha.run("user revoke ann").ok();
    alpha.run("ledger --profile ann.toml").refused_saying(DENIED, &["was revoked"]);
    add("mine.pem --replace --force").ok();
    assert!(!browser.is_signed_in());
    fs::remove_file(alpha.file("mine.key")).unwrap();
    alpha
        .run("ledger --profile ann.toml")
        .refused_saying(INVALID, &["key_file: cannot read mine.key"]);
}

#[test]
fn a_labs_users_are_on_record_whether_or_not_it_runs() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    lab.kill("alpha");
    lab.add_user("bob@alpha", "--role operator");
    lab.manage("start alpha").ok();
    let users = lab.run("bob@alpha", "user list").ok();
    assert_eq!(each(&users["users"], "name"), ["admin", "ann", "bob"]);
}
