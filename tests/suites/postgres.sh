# The store tests, and takeovers between controllers, on a real PostgreSQL.
packages="postgresql"
needs_root=false

installed() {
    compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null
}

run() {
    cargo test --locked --workspace --test store --test deployed -- --ignored postgres:: guide::
}
