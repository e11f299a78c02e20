# An idc-mesh lab, written by `idc lab compose`.
#
#   docker compose build && docker compose up --detach
#
# A domain's keys and config are in domains/, and its store is in a volume. `idc lab compose`
# replaces this file: put your own changes in docker-compose.override.yml.

x-controller: &controller
  image: "${IDC_IMAGE:-idc-mesh:{version}}"
  user: "{user}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Docker would otherwise ask the world for the name of a container that is stopped.
  dns: ["127.0.0.1"]
  healthcheck:
    test: [CMD, idc, peers]
    interval: 2s
    timeout: 5s
    retries: 3
    start_period: 30s

services:
