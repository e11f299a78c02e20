# The image of an idc-mesh controller. It runs as an ordinary user, and expects a domain's files in
# /etc/idc and a volume for its store at /var/lib/idc.

# From a binary that was built on the host, with no registry. `idc lab image FOLDER` writes the
# context: the binary and its shared libraries under rootfs/. Build that binary with
# --no-default-features to leave the simulator out.
#
#   docker build --target prebuilt --tag idc-mesh FOLDER
FROM scratch AS prebuilt
COPY rootfs/ /
USER 65532:65532
WORKDIR /etc/idc
ENV PATH=/usr/bin IDC_PROFILE=/etc/idc/admin.toml
VOLUME /var/lib/idc
ENTRYPOINT ["/usr/bin/idc"]
CMD ["serve", "--config", "/etc/idc/controller.toml"]

# From source, with a checkout as the context. These two stages are untested: they need a registry.
#
#   DOCKER_BUILDKIT=1 docker build --target from-source --tag idc-mesh --file deploy/Dockerfile .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --no-default-features --path crates/cli --root /usr/local \
    && idc lab image /image

FROM scratch AS from-source
COPY --from=build /image/rootfs/ /
USER 65532:65532
WORKDIR /etc/idc
ENV PATH=/usr/bin IDC_PROFILE=/etc/idc/admin.toml
VOLUME /var/lib/idc
ENTRYPOINT ["/usr/bin/idc"]
CMD ["serve", "--config", "/etc/idc/controller.toml"]
