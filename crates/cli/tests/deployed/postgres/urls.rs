//! The forms of a connection string. Each that works is first shown to work in `psql`.

use std::{fs, process::Command};

use idc_test_support::{
    harness::{Answer, Lab},
    pair::Pair,
};
use rustix::process::Signal;

use crate::output;

/// As in the PostgreSQL manual, but that the server's certificate has an alternative name.
const CERTIFICATES: &str = r#"
set -e
new() { openssl req -new -nodes -newkey rsa:2048 -keyout $1.key -subj /CN=$2 "${@:3}"; }
sign() { openssl x509 -req -in $1.csr -CA root.crt -CAkey root.key -out $1.crt "${@:2}"; }
new root root -x509 -out root.crt
new stranger idc -x509 -out stranger.crt
new server server -out server.csr
sign server -extfile <(echo subjectAltName=DNS:db.example)
new client idc -out client.csr
sign client
touch index
echo 01 > number
printf '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\n' > ca.cnf
ca() { openssl ca -config ca.cnf -cert root.crt -keyfile root.key "$@"; }
ca -gencrl -crldays 1 -out empty.crl
ca -revoke server.crt
ca -gencrl -crldays 1 -out revoked.crl
"#;

#[track_caller]
fn assert_works(pair: &mut Pair, url: &str) {
    let mut psql = Command::new("psql");
    psql.env_clear().env("HOME", pair.folder(0)).current_dir(pair.folder(0));
    assert_eq!(output(psql.args(["-XAtw", "--command", "SELECT user", url])), "idc");
    pair.set_url(0, url);
    pair.start(0);
    pair.wait_for_leader(0);
    pair.lab.run("alpha", "ledger").ok();
    assert_eq!(pair.end(0, Signal::TERM), Some(0));
}

#[track_caller]
fn assert_refused(pair: &Pair, url: &str, cause: &str) {
    pair.set_url(0, url);
    Answer::of(&mut pair.serve(0)).refused_saying("INVALID_ARGUMENT", &[cause]);
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn sockets_and_a_passfile_work_as_in_psql() {
    let mut pair = Pair::moved(Lab::example());
    let folder = pair.cluster.folder().display().to_string();
    let port = pair.cluster.port;
    pair.cluster
        .sql(&format!("ALTER SYSTEM SET unix_socket_directories = '{folder}', '@idc-test'"));
    pair.cluster.sql(r"ALTER ROLE idc PASSWORD 'a:b\c d'");
    pair.cluster.write("pg_hba.conf", "local idc idc scram-sha-256\nhost idc idc 127.0.0.1/32 md5");
    pair.cluster.control("restart", "fast");
    let lines = format!("# own\n*:1:*:*:wrong\n*:{port}:idc:idc:a\\:b\\\\c d\n*:*:*:*:wrong\n");
    idc_server::pki::write_private(&pair.folder(0).join("pass file"), &lines).unwrap();

    let encoded = folder.replace('/', "%2F");
    for url in [
        format!("postgresql://idc:a%3Ab%5Cc%20d@{encoded}:{port}/idc"),
        format!("postgresql://idc@/idc?host={folder}&port={port}&passfile=pass%20file"),
        format!("postgresql://idc@:{port}/idc?host={folder}&passfile=pass%20file&sslmode=require"),
        format!(r"host = '{folder}' port = {port} user = idc password = 'a:b\\c d'"),
        format!("host=@idc-test port={port} user=idc passfile='pass file'"),
        format!("host={folder}/none,localhost port={port} user=idc passfile='pass file'"),
        format!("hostaddr=127.0.0.1 port={port} user=idc passfile='pass file' keepalives_count=3"),
    ] {
        assert_works(&mut pair, &url);
    }
    let socket = format!("host={folder} port={port} user=idc");
    assert_refused(&pair, &socket, "password missing");
    assert_refused(&pair, &format!("{socket} passfile=absent"), "absent");
    assert_refused(&pair, &format!("{socket} passfile='pass file' password=x"), "authentication");
}

#[test]
#[ignore = "needs PostgreSQL and openssl: tests/run runs it"]
fn certificates_work_as_in_psql() {
    let mut pair = Pair::moved(Lab::example());
    let folder = pair.folder(0);
    output(Command::new("bash").args(["-c", CERTIFICATES]).current_dir(&folder));
    for name in ["root.crt", "server.crt", "server.key"] {
        pair.cluster.write(name, &fs::read_to_string(folder.join(name)).unwrap());
    }
    pair.cluster.sql("ALTER SYSTEM SET ssl = on");
    pair.cluster.sql("ALTER SYSTEM SET ssl_ca_file = 'root.crt'");
    pair.cluster.write("pg_hba.conf", "hostssl idc idc 127.0.0.1/32 cert");
    pair.cluster.control("restart", "fast");

    let by_address = pair.cluster.url() + "?sslrootcert=root.crt";
    let identified = format!("{by_address}&sslcert=client.crt&sslkey=client.key");
    let named = format!("{identified}&host=db.example&hostaddr=127.0.0.1&sslmode=verify-full");
    for url in [
        &identified,
        &format!("{identified}&sslmode=verify-ca&ssl_max_protocol_version=TLSv1.2"),
        &format!("{named}&sslcrl=empty.crl"),
    ] {
        assert_works(&mut pair, url);
    }
    for (url, cause) in [
        (by_address, "requires a valid client certificate"),
        (format!("{identified}&sslmode=verify-full"), "not valid for name"),
        (format!("{identified}&sslrootcert=stranger.crt"), "UnknownIssuer"),
        (format!("{named}&sslcrl=revoked.crl"), "Revoked"),
        (format!("{named}&sslcert=stranger.crt"), "is not the key of"),
        (format!("{named}&sslkey=client.crt"), "no private key"),
        (
            format!(
                "{named}&sslcert=stranger.crt&sslkey=stranger.key&ssl_max_protocol_version=TLSv1.2"
            ),
            "UnknownCA",
        ),
    ] {
        assert_refused(&pair, &url, cause);
    }
}
