//! Two controllers behind a real PgBouncer in transaction mode.

use std::{fs::File, net::TcpStream};

use idc_test_support::{
    cluster::{Cluster, free_port},
    harness::{Answer, Lab, Running, eventually},
    pair::Pair,
};
use rustix::process::Signal;

use crate::load::Load;

/// Each transaction gets the next of this many connections to the server.
const POOL: usize = 3;

struct PgBouncer {
    url: String,
    _running: Running,
}

impl PgBouncer {
    fn before(cluster: &Cluster) -> Self {
        let port = free_port();
        let server = cluster.port;
        cluster.write("users.txt", r#""idc" "secret""#);
        let settings = format!(
            "[databases]\nidc = host=127.0.0.1 port={server}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = scram-sha-256\nauth_file = data/users.txt\npool_mode = transaction\n\
             default_pool_size = {POOL}\nmin_pool_size = {POOL}\nserver_round_robin = 1"
        );
        cluster.write("pgbouncer.ini", &settings);
        let log = File::create(cluster.folder().join("pgbouncer.log")).unwrap();
        let mut command = cluster.command("/usr/sbin/pgbouncer");
        let running = Running::start(command.arg("data/pgbouncer.ini").stderr(log));
        eventually("PgBouncer listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { url: format!("postgresql://idc:secret@127.0.0.1:{port}/idc"), _running: running }
    }

    /// Runs a statement on each of the pool's connections, and gives the answers.
    fn on_each(&self, cluster: &Cluster, statement: &str) -> Vec<String> {
        let mut answers = std::collections::BTreeMap::new();
        eventually("each connection has had its turn", || {
            let statement = format!("SELECT pg_backend_pid(), {statement}");
            let row = cluster.psql_at(&self.url, &statement);
            let (backend, answer) = row.split_once('|').unwrap();
            answers.insert(backend.to_owned(), answer.to_owned());
            answers.len() == POOL
        });
        answers.into_values().collect()
    }
}

/// Notes the setting with which each write of a record or a lease commits.
const WITNESS: &str = "
    CREATE TABLE commits (setting text);
    CREATE FUNCTION witness() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN
        INSERT INTO public.commits VALUES (current_setting('synchronous_commit'));
        RETURN NULL;
    END $$;
    CREATE CONSTRAINT TRIGGER witness AFTER INSERT OR UPDATE OR DELETE ON idc_records
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION witness();
    CREATE CONSTRAINT TRIGGER witness AFTER INSERT OR UPDATE ON idc_leases
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION witness()";

/// Books through a kill of the leader, and stops both controllers.
fn take_over_under_load(pair: &mut Pair, url: &str) {
    pair.cluster.sql(WITNESS);
    pair.start_both(url);
    let load = Load::start(&pair.lab.profile("alpha"));
    load.goes_on();
    pair.end(pair.leader(), Signal::KILL);
    load.goes_on();
    load.finish(&pair.lab.domains, |domain| pair.lab.run(domain, "ledger").ok());
    assert_eq!(pair.end(pair.leader(), Signal::TERM), Some(0));
    assert_eq!(pair.cluster.sql("SELECT DISTINCT setting FROM commits"), "on");
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer: tests/run runs it"]
fn controllers_leave_nothing_on_pooled_connections() {
    let mut pair = Pair::moved(Lab::example());
    pair.cluster.sql("ALTER ROLE idc SET synchronous_commit = off");
    let pooler = PgBouncer::before(&pair.cluster);
    take_over_under_load(&mut pair, &pooler.url);
    let left = "ARRAY(SELECT name FROM pg_settings \
                      WHERE source = 'session' AND setting <> reset_val AND name <> 'application_name'), \
                ARRAY(SELECT statement FROM pg_prepared_statements), \
                ARRAY(SELECT objid FROM pg_locks WHERE locktype = 'advisory')";
    assert_eq!(pooler.on_each(&pair.cluster, left), ["{}|{}|{}"; POOL]);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer: tests/run runs it"]
fn what_others_leave_on_pooled_connections_does_no_harm() {
    let mut pair = Pair::moved(Lab::example());
    pair.cluster.sql("CREATE SCHEMA elsewhere AUTHORIZATION idc");
    let pooler = PgBouncer::before(&pair.cluster);
    let meddle = "set_config('synchronous_commit', 'off', false), \
                  set_config('search_path', 'elsewhere', false)";
    pooler.on_each(&pair.cluster, meddle);
    take_over_under_load(&mut pair, &pooler.url);
    assert_eq!(pair.cluster.sql("SELECT to_regclass('elsewhere.idc_records')"), "");
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer: tests/run runs it"]
fn what_pgbouncer_refuses_stops_the_controller() {
    let pair = Pair::moved(Lab::example());
    let pooler = PgBouncer::before(&pair.cluster);
    for (parameter, cause) in [
        ("password=wrong", "authentication failed"),
        ("dbname=other", "no such database"),
        ("options=-c%20search_path%3Dmesh", "unsupported startup parameter: options"),
    ] {
        pair.set_url(0, &format!("{}?{parameter}", pooler.url));
        Answer::of(&mut pair.serve(0)).refused_saying("INVALID_ARGUMENT", &[cause]);
    }
}
