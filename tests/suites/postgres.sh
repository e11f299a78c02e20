# The store tests, and takeovers between controllers, on a real PostgreSQL with replicas and PgBouncer.
packages="postgresql pgbouncer openssl"
needs_root=false

installed() {
    compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null && [[ -x /usr/sbin/pgbouncer ]] &&
        type -P openssl >/dev/null
}

run() {
    cargo test --locked --workspace --test store --test deployed -- --ignored postgres:: guide::
}
