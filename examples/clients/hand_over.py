"""One user books a circuit, and hands its token to another, who brings it up.

python hand_over.py OWNER_PROFILE OTHER_PROFILE FROM TO
"""

import sys
from datetime import timedelta

import idc


def use(profile: str, token: str) -> None:
    """The other user's part. They may be of any domain on the path, and need only the token."""
    with idc.Client(profile) as client:
        circuit = client.setup(token)
        print(
            f"{client.profile.domain} made it {circuit.state}, on VLAN {circuit.destination_vlan}"
        )
        print(f"{client.profile.domain} made it {client.teardown(token).state}")


def main(owner_profile: str, other_profile: str, source: str, destination: str) -> None:
    with idc.Client(owner_profile) as owner:
        request = idc.Request(source, destination, "1G", duration=timedelta(hours=1))
        booked = owner.reserve(request, manual=True)
        assert booked.token
        print(f"{booked.owner} booked {booked.id}")
        use(other_profile, booked.token)

        # A new token takes the right back.
        owner.replace_token(booked.id)
        try:
            use(other_profile, booked.token)
        except idc.Refused as refusal:
            print(f"the old token gives {refusal.code}")
        owner.cancel(booked.id)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 5 else sys.exit(__doc__)
