# The released commit, built from the history, with today's libraries and controllers.
packages="git postgresql python3 python3-venv"
needs_root=false

installed() {
    type -P git >/dev/null && compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null &&
        python3 -c 'import ensurepip, tomllib' 2>/dev/null
}

# The names of the public functions, types, constants and fields in a crate's sources.
public_names() {
    grep -rhoP '^\s*pub ((async|const|fn|struct|enum|trait|type|static|mod|use [\w:]+ as) )*\K(?!use\b)\w+' "$1/src" | sort -u
}

# The example uses only a few of the names that programs may rely on.
has_released_names() {
    local crate gone
    for crate in client model; do
        gone=$(comm -23 <(public_names "$1/source/crates/$crate") <(public_names "crates/$crate"))
        [[ -z $gone ]] || { echo "idc-$crate has lost public names: ${gone//$'\n'/, }" >&2 && return 1; }
    done
}

# Compiles the released Rust example against today's library, as the other tests have built that.
compile_released_example() {
    local built crate externs=()
    built=$(cargo test --locked --quiet --workspace --test deployed --no-run \
        --message-format json-render-diagnostics) || return
    for crate in idc_client tokio; do
        externs+=(--extern "$crate=$(grep -o "[^\"]*/lib$crate-[0-9a-f]*\.rlib" <<<"$built")")
    done
    rustc --edition 2024 -L "dependency=$target/debug/deps" "${externs[@]}" -o "$2" \
        "$1/source/crates/client/examples/first_slot.rs"
}

# Runs the released Python examples and tests, with the client library in that folder.
test_released_python() {
    local python=$target/python/bin/python library=$1/python chosen=()
    type -P grpcurl >/dev/null || [[ -x $tools/bin/grpcurl ]] || chosen=(-k "not grpcurl")
    rm -rf "$library"
    "$python" -m pip install --quiet --no-deps --target "$library" "$2" &&
        IDC=$target/debug/idc PATH=$PATH:$tools/bin PYTHONPATH=$library \
            "$python" -m pytest --quiet -p no:cacheprovider --numprocesses 2 "${chosen[@]}" \
            "$1/source/clients/python/tests"
}

run() {
    local released
    released=$(tests/release/build) &&
        has_released_names "$released" &&
        compile_released_example "$released" "$released/first_slot_today" &&
        IDC_RELEASED=$released/idc IDC_EXAMPLES=$released/first_slot:$released/first_slot_today \
            cargo test --locked --workspace --test deployed -- --ignored release:: &&
        python3 -m venv "$target/python" &&
        "$target/python/bin/pip" install --quiet --requirement tests/requirements.txt ./clients/python &&
        test_released_python "$released" ./clients/python &&
        test_released_python "$released" "$released/source/clients/python"
}
