# The image, the Compose project under a partition, the systemd unit and the crates' packages.
packages="docker.io docker-compose binutils systemd"
needs_root=true

installed() {
    type -P docker docker-compose strip systemd-analyze >/dev/null
}

run() {
    # The project must work with Compose v2 too, which Debian 12 does not have.
    local other=
    if docker compose version >/dev/null 2>&1; then
        other="docker compose"
    elif from_conda docker-compose; then
        other=$tools/bin/docker-compose
    else
        skipped+=("deploy, with Compose v2: it needs that, or micromamba to install it")
    fi
    (
        export COMPOSE=docker-compose
        [[ -z $other ]] || export OTHER_COMPOSE=$other
        cargo_test_as_root --workspace --test deployed -- --ignored compose:: packaging::
    )
}
