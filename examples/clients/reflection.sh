#!/usr/bin/env bash
# Books a circuit with grpcurl, which learns the API from the controller and needs no .proto file.
#
#   reflection.sh PROFILE FROM TO
set -euo pipefail
profile=${1:?usage: reflection.sh PROFILE FROM TO} from=${2:?} to=${3:?}

# Prints one of the profile's PEM blocks.
pem() { sed -n "/^$1 = '''/,/^'''/{/'''/!p}" "$profile"; }
address=$(sed -n 's/^addresses = \["\([^"]*\)".*/\1/p' "$profile")

call() {
    grpcurl -cacert <(pem authority) -cert <(pem certificate) -key <(pem key) \
        -authority controller.idc.invalid "$@"
}

call "$address" list
call -d @ "$address" idc.v1.Controller/Reserve <<END
{
  "request": {
    "circuit": {"from_endpoint": "$from", "to_endpoint": "$to"},
    "bandwidth_bps": 1000000000,
    "timing": {"duration": "3600s"}
  },
  "request_id": "my-first-call"
}
END
