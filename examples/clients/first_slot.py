"""Middleware that finds the first time at which a transfer fits, and books it.

python first_slot.py PROFILE FROM TO BANDWIDTH HOURS JOB
"""

import sys
from dataclasses import replace
from datetime import timedelta

import idc


def book_first_slot(client: idc.Client, wanted: idc.Request, job: str) -> idc.Reservation | None:
    # Someone else may take the slot between the search and the booking.
    for _ in range(5):
        if not (slot := client.first_slot(wanted)):
            break
        try:
            return client.reserve(
                replace(wanted, start=slot.earliest_start, end=None, description=job)
            )
        except idc.NoPath:
            continue
    return None


def main(profile: str, source: str, destination: str, bandwidth: str, hours: str, job: str) -> None:
    in_the_coming_week = idc.Request(
        source,
        destination,
        bandwidth,
        start=timedelta(minutes=10),
        end=timedelta(days=7),
        duration=timedelta(hours=float(hours)),
    )
    with idc.Client(profile) as client:
        if not (booked := book_first_slot(client, in_the_coming_week, job)):
            sys.exit("the coming week has no room")
    print(f"{booked.id} starts at {booked.start:%Y-%m-%dT%H:%M:%SZ}, on VLAN {booked.source_vlan}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 7 else sys.exit(__doc__)
