# The metrics and the alert rules under promtool, and a controller whose clock is wrong.
packages="prometheus faketime"
needs_root=false

installed() {
    type -P promtool faketime >/dev/null
}

run() {
    cargo test --locked --workspace --test deployed -- --ignored monitoring::
}
