"""Books a circuit from each telescope to the correlator: all for the same four hours, or none.

python telescope_array.py PROFILE CORRELATOR TELESCOPE...
"""

import sys
from datetime import timedelta

import idc


def main(profile: str, correlator: str, *telescopes: str) -> None:
    # With both an end and a duration, the group gets the earliest start that suits every circuit.
    requests = [
        idc.Request(
            telescope,
            correlator,
            "8G",
            start=timedelta(hours=1),
            end=timedelta(days=3),
            duration=timedelta(hours=4),
            description="VLBI observation",
        )
        for telescope in telescopes
    ]
    with idc.Client(profile) as client:
        group = client.reserve_group(requests)
    print(group.id)
    for each in group.reservations:
        print(f"{each.source} from {each.start:%F %T}, arriving on VLAN {each.destination_vlan}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 3 else sys.exit(__doc__)
