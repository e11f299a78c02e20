# Takeovers on PostgreSQL, with Open vSwitch and sshd as the devices, in network namespaces.
packages="postgresql openvswitch-switch openssh-server openssh-client iproute2 util-linux"
needs_root=true

installed() {
    compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null &&
        PATH=$PATH:/usr/sbin:/sbin type -P ovs-vswitchd sshd ssh ip nsenter unshare >/dev/null
}

run() {
    cargo_test_as_root --workspace --test deployed -- --ignored fencing::
}
