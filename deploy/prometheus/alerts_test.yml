# promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: a healthy pair raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="idc",mesh_domain="alpha",instance="a"}', values: 1x70}
      - {series: 'idc_leading{mesh_domain="alpha",instance="a"}', values: 1x70}
      - {series: 'idc_standing_by{mesh_domain="alpha",instance="a"}', values: 0+0x70}
      - {series: 'idc_leading{mesh_domain="alpha",instance="b"}', values: 0+0x70}
      - {series: 'idc_standing_by{mesh_domain="alpha",instance="b"}', values: 1x70}
      - {series: 'idc_peer_up{peer="beta"}', values: 1x68 0 1}
      - {series: 'idc_troubles{kind="down"}', values: 0+0x68 1 0}
      - {series: 'idc_requests_total{code="NO_PATH"}', values: 0+60x70}
    alert_rule_test:
      - {alertname: IdcControllerDown, eval_time: 69m}
      - {alertname: IdcNoLeader, eval_time: 69m}
      - {alertname: IdcStandbyUnready, eval_time: 69m}
      - {alertname: IdcPeerDown, eval_time: 69m}
      - {alertname: IdcCircuitsDown, eval_time: 69m}
      - {alertname: IdcRequestsFailing, eval_time: 69m}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="idc",mesh_domain="alpha",instance="a"}', values: 0+0x70}
      - {series: 'idc_leading{mesh_domain="alpha",instance="b"}', values: 0+0x70}
      - {series: 'idc_standing_by{mesh_domain="alpha",instance="b"}', values: 0+0x70}
      - {series: 'idc_peer_up{peer="beta"}', values: 0+0x70}
      - {series: 'idc_device_up{node="a1"}', values: 0+0x70}
      - {series: 'idc_device_queue_length{node="a1"}', values: 50x70}
      - {series: 'idc_troubles{kind="clock"}', values: 1x70}
      - {series: 'idc_troubles{kind="down"}', values: 50x70}
      - {series: 'idc_troubles{kind="unprotected"}', values: 2x70}
      - {series: 'idc_troubles{kind="misfit"}', values: 3x70}
      - {series: 'idc_port_booked_bps{port="p"}', values: 95x70}
      - {series: 'idc_port_reservable_bps{port="p"}', values: 100x70}
      - {series: 'idc_requests_total{mesh_domain="alpha",code="OVERLOADED"}', values: 0+60x70}
      - {series: 'idc_request_duration_seconds_bucket{mesh_domain="alpha",method="Reserve",le="2.048"}', values: 0+0x70}
      - {series: 'idc_request_duration_seconds_bucket{mesh_domain="alpha",method="Reserve",le="+Inf"}', values: 0+9x70}
    alert_rule_test:
      - alertname: IdcControllerDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {job: idc, mesh_domain: alpha, instance: a, severity: warning}
            exp_annotations: {summary: "a does not answer"}
      - alertname: IdcNoLeader
        eval_time: 70m
        exp_alerts:
          - exp_labels: {mesh_domain: alpha, severity: critical}
            exp_annotations: {summary: "No controller serves alpha"}
      - alertname: IdcStandbyUnready
        eval_time: 70m
        exp_alerts:
          - exp_labels: {mesh_domain: alpha, instance: b, severity: warning}
            exp_annotations: {summary: "b could not take over: see its log"}
      - alertname: IdcPeerDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {peer: beta, severity: warning}
            exp_annotations: {summary: "beta is not connected"}
      - alertname: IdcDeviceDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {node: a1, severity: critical}
            exp_annotations: {summary: "The device of a1 is out of reach"}
      - alertname: IdcDeviceBacklog
        eval_time: 70m
        exp_alerts:
          - exp_labels: {node: a1, severity: warning}
            exp_annotations: {summary: "The device of a1 does not keep up"}
      - alertname: IdcCircuitsDown
        eval_time: 70m
        exp_alerts:
          - exp_labels: {kind: down, severity: critical}
            exp_annotations: {summary: "Circuits down: 50. Run idc status, and then idc diagnose"}
      - alertname: IdcCircuitsUnprotected
        eval_time: 70m
        exp_alerts:
          - exp_labels: {kind: unprotected, severity: warning}
            exp_annotations: {summary: "Circuits short of a backup: 2. Run idc status"}
      - alertname: IdcReservationsMisfit
        eval_time: 70m
        exp_alerts:
          - exp_labels: {kind: misfit, severity: warning}
            exp_annotations: {summary: "Reservations that no longer fit: 3. Run idc status"}
      - alertname: IdcTrouble
        eval_time: 70m
        exp_alerts:
          - exp_labels: {kind: clock, severity: warning}
            exp_annotations: {summary: "A clock needs attention: run idc status"}
      - alertname: IdcPortNearlyFull
        eval_time: 70m
        exp_alerts:
          - exp_labels: {port: p, severity: info}
            exp_annotations: {summary: "p is nearly full"}
      - alertname: IdcRequestsFailing
        eval_time: 70m
        exp_alerts:
          - exp_labels: {mesh_domain: alpha, severity: warning}
            exp_annotations: {summary: "Calls to alpha are failing"}
      - alertname: IdcBookingsSlow
        eval_time: 70m
        exp_alerts:
          - exp_labels: {mesh_domain: alpha, severity: warning}
            exp_annotations: {summary: "Bookings at alpha are slow"}
