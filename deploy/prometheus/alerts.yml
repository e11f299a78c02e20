# Example alerts. They expect the job "idc", and a label `mesh_domain` on each target.
groups:
  - name: idc
    rules:
      - alert: IdcControllerDown
        expr: up{job="idc"} == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not answer"}

      - alert: IdcNoLeader
        expr: max by (mesh_domain) (idc_leading or 0 * up{job="idc"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No controller serves {{ $labels.mesh_domain }}"}

      - alert: IdcStandbyUnready
        expr: idc_leading + idc_standing_by == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} could not take over: see its log"}

      - alert: IdcPeerDown
        expr: idc_peer_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.peer }} is not connected"}

      - alert: IdcDeviceDown
        expr: idc_device_up == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The device of {{ $labels.node }} is out of reach"}

      - alert: IdcDeviceBacklog
        expr: idc_device_queue_length > 10
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The device of {{ $labels.node }} does not keep up"}

      - alert: IdcCircuitsDown
        expr: idc_troubles{kind="down"} > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Circuits down: {{ $value }}. Run idc status, and then idc diagnose"}

      - alert: IdcCircuitsUnprotected
        expr: idc_troubles{kind="unprotected"} > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Circuits short of a backup: {{ $value }}. Run idc status"}

      - alert: IdcReservationsMisfit
        expr: idc_troubles{kind="misfit"} > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Reservations that no longer fit: {{ $value }}. Run idc status"}

      - alert: IdcTrouble
        expr: idc_troubles{kind!~"peer|device|down|unprotected|misfit"} > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A {{ $labels.kind }} needs attention: run idc status"}

      - alert: IdcPortNearlyFull
        expr: idc_port_booked_bps / idc_port_reservable_bps > 0.9
        for: 1h
        labels: {severity: info}
        annotations: {summary: "{{ $labels.port }} is nearly full"}

      - alert: IdcRequestsFailing
        expr: |
          sum by (mesh_domain) (
            rate(idc_requests_total{code=~"UNAVAILABLE|PEER_UNAVAILABLE|DEVICE_FAILED|OVERLOADED"}[5m])
          ) / sum by (mesh_domain) (rate(idc_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Calls to {{ $labels.mesh_domain }} are failing"}

      - alert: IdcBookingsSlow
        expr: |
          histogram_quantile(0.99, sum by (mesh_domain, le) (
            rate(idc_request_duration_seconds_bucket{method="Reserve"}[5m])
          )) > 2
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Bookings at {{ $labels.mesh_domain }} are slow"}
