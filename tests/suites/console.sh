# The web console, in headless Chromium.
packages="chromium openssl python3 python3-venv"
needs_root=false

installed() {
    type -P chromium openssl >/dev/null && python3 -c 'import ensurepip' 2>/dev/null
}

run() {
    local python=$target/python/bin/python
    # This builds the binary as the other tests have it.
    cargo test --locked --quiet --workspace --test deployed --no-run &&
        python3 -m venv "$target/python" &&
        "$python" -m pip install --quiet --requirement tests/requirements.txt &&
        IDC=$target/debug/idc \
            "$python" -m pytest --quiet -p no:cacheprovider --numprocesses 2 tests/console
}
