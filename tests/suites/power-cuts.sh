# Power cuts under load and during a migration, on ext4 file systems on loop devices.
packages="e2fsprogs xfsprogs mount"
needs_root=true

installed() {
    PATH=$PATH:/usr/sbin:/sbin type -P mkfs.ext4 xfs_io mount >/dev/null
}

# One at a time: a child that one test starts holds the locks of all stores until it has executed its program.
run() {
    PATH=$PATH:/usr/sbin:/sbin \
        cargo_test_as_root --workspace --test store --test deployed -- --ignored --test-threads 1 power_cuts::
}
