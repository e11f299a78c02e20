# Mail to the owners of circuits, through a real SMTP server.
packages="python3-aiosmtpd"
needs_root=false

installed() {
    /usr/bin/python3 -c 'import aiosmtpd' 2>/dev/null
}

run() {
    cargo test --locked --workspace --test deployed -- --ignored mail::
}
