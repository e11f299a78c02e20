# The Python client, installed with pip, and the programs in examples/clients.
packages="python3 python3-venv"
needs_root=false

installed() {
    python3 -c 'import ensurepip, tomllib' 2>/dev/null
}

run() {
    local python=$target/python/bin/python chosen=()
    if ! type -P grpcurl >/dev/null && ! from_conda grpcurl; then
        skipped+=("python, with grpcurl: it needs that, or micromamba to install it")
        chosen=(-k "not grpcurl")
    fi
    # This builds the binary as the other tests have it.
    cargo test --locked --quiet --workspace --test deployed --no-run &&
        python3 -m venv "$target/python" &&
        "$python" -m pip install --quiet --requirement tests/requirements.txt ./clients/python &&
        IDC=$target/debug/idc PATH=$PATH:$tools/bin \
            "$python" -m pytest --quiet -p no:cacheprovider "${chosen[@]}" clients/python/tests
}
