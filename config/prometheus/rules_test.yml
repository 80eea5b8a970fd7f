rule_files:
  - rules.yml

evaluation_interval: 1m

tests:
  - name: water drift is as urgent, and is told once
    interval: 1m
    input_series:
      - series: exhaustd_alert_active{name="cell", alert="water_drift", job="exhaustd"}
        values: 0 1
    alert_rule_test:
      - eval_time: 1m
        alertname: ExhaustdWaterDrift
        exp_alerts:
          - exp_labels: { name: cell, severity: critical }
            exp_annotations: { summary: "cell: water and O2 have drifted apart. Zero and span both." }
      - { eval_time: 1m, alertname: ExhaustdAlert }

  - name: drift fires at once, outlasts a missed scrape, and clears
    interval: 1m
    input_series:
      - series: exhaustd_alert_active{name="cell", alert="rq_drift", job="exhaustd"}
        values: 0 0 1 stale _ 1 0
      - series: exhaustd_alert_active{name="sound", alert="rq_drift", job="exhaustd"}
        values: 0x6
    alert_rule_test:
      - { eval_time: 1m, alertname: ExhaustdRqDrift }
      - eval_time: 2m
        alertname: ExhaustdRqDrift
        exp_alerts: &drift
          - exp_labels: { name: cell, severity: critical }
            exp_annotations: { summary: "cell: RQ has drifted. Zero and span the analyzers." }
      - { eval_time: 4m, alertname: ExhaustdRqDrift, exp_alerts: *drift }
      - { eval_time: 4m, alertname: ExhaustdAlert }
      - { eval_time: 6m, alertname: ExhaustdRqDrift }

  - name: each other alert goes to one rule, and a parked vehicle's lesser ones to none
    interval: 1m
    input_series:
      - { series: 'exhaustd_alert_active{name="van", alert="store_unwritable"}', values: 1x4 }
      - { series: 'exhaustd_alert_active{name="van", alert="limit:hot"}', values: 1x4 }
      - { series: 'exhaustd_alert_active{name="van", alert="frozen:o2"}', values: 0x4 }
      - { series: 'exhaustd_up{name="van"}', values: 1 1 1 0 0 }
    alert_rule_test:
      - eval_time: 1m
        alertname: ExhaustdAlert
        exp_alerts:
          - exp_labels: { name: van, alert: "limit:hot", severity: warning }
            exp_annotations: { summary: "van: limit:hot. Its page has the details." }
      - { eval_time: 4m, alertname: ExhaustdAlert }
      - eval_time: 4m
        alertname: ExhaustdRecordAtRisk
        exp_alerts:
          - exp_labels: { name: van, alert: store_unwritable, severity: critical }
            exp_annotations: { summary: "van: store_unwritable. Check its disk and its link." }

  - name: a restart is not an outage
    interval: 1m
    input_series:
      - { series: 'up{job="exhaustd", instance="cell:9655"}', values: 1 0 1 0 0 0 }
      - { series: 'up{job="node", instance="cell:9100"}', values: 0x5 }
    alert_rule_test:
      - { eval_time: 1m, alertname: ExhaustdDown }
      - eval_time: 5m
        alertname: ExhaustdDown
        exp_alerts:
          - exp_labels: { job: exhaustd, instance: "cell:9655", severity: critical }
            exp_annotations: { summary: "exhaustd at cell:9655 cannot be scraped." }

  - name: silence counts from the last commit, and a wrong clock is not silence
    interval: 1m
    input_series:
      - { series: 'exhaustd_commit_timestamp_seconds{name="lost"}', values: -345000x40 }
      - { series: 'exhaustd_up{name="lost"}', values: 0x40 }
      - { series: 'exhaustd_commit_timestamp_seconds{name="wrong clock"}', values: -900000x40 }
      - { series: 'exhaustd_up{name="wrong clock"}', values: 1x40 }
    alert_rule_test:
      - { eval_time: 20m, alertname: ExhaustdSilent }
      - eval_time: 30m
        alertname: ExhaustdSilent
        exp_alerts:
          - exp_labels: { name: lost, severity: warning }
            exp_annotations: { summary: "lost has not reported for over four days." }

  - name: uncovered time matters unless it is brief or the vehicle sleeps
    interval: 1m
    input_series:
      - { series: 'exhaustd_uncovered_seconds_total{name="blind"}', values: 0+60x30 }
      - { series: 'exhaustd_uncovered_seconds_total{name="brief"}', values: 0+3x30 }
      - { series: 'exhaustd_uncovered_seconds_total{name="asleep"}', values: 0+60x30 }
      - { series: 'exhaustd_instrument_asleep{name="asleep", instrument="ecu"}', values: 1x30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: ExhaustdOdometerUncovered }
      - eval_time: 30m
        alertname: ExhaustdOdometerUncovered
        exp_alerts:
          - exp_labels: { name: blind, severity: warning }
            exp_annotations: { summary: "blind: no method gives CO2 for over a tenth of the time." }

  - name: a broker that stays away
    interval: 1m
    input_series:
      - { series: 'exhaustd_mqtt_connected{name="cell"}', values: 1 0x20 }
      - { series: 'exhaustd_gateway_broker_connected{instance="gw:9656"}', values: 1 0x20 }
    alert_rule_test:
      - { eval_time: 2m, alertname: ExhaustdGatewayBrokerLost }
      - eval_time: 3m
        alertname: ExhaustdGatewayBrokerLost
        exp_alerts:
          - exp_labels: { instance: "gw:9656", severity: critical }
            exp_annotations: { summary: "The gateway at gw:9656 has lost its broker." }
      - { eval_time: 10m, alertname: ExhaustdBrokerUnreachable }
      - eval_time: 20m
        alertname: ExhaustdBrokerUnreachable
        exp_alerts:
          - exp_labels: { name: cell, severity: warning }
            exp_annotations:
              summary: "cell cannot reach its broker. History waits in its store."

  - name: the gateway's own troubles
    interval: 1m
    input_series:
      - series: exhaustd_gateway_rejected_messages_total{instance="gw:9656"}
        values: 0 0 0 2x30
      - { series: 'exhaustd_gateway_state_writable{instance="gw:9656"}', values: 1 1 1 0x30 }
      - { series: 'exhaustd_gateway_totals_behind{name="new"}', values: 1x30 }
      - { series: 'exhaustd_up{name="new"}', values: 1x30 }
      - { series: 'exhaustd_gateway_totals_behind{name="parked"}', values: 1x30 }
      - { series: 'exhaustd_up{name="parked"}', values: 0x30 }
    alert_rule_test:
      - { eval_time: 2m, alertname: ExhaustdGatewayRejecting }
      - eval_time: 4m
        alertname: ExhaustdGatewayRejecting
        exp_alerts:
          - exp_labels: { instance: "gw:9656", severity: warning }
            exp_annotations:
              summary: "The gateway at gw:9656 rejects messages. Its log says whose."
      - { eval_time: 25m, alertname: ExhaustdGatewayRejecting }
      - { eval_time: 4m, alertname: ExhaustdGatewayUnwritable }
      - eval_time: 10m
        alertname: ExhaustdGatewayUnwritable
        exp_alerts:
          - exp_labels: { instance: "gw:9656", severity: warning }
            exp_annotations:
              summary: "The gateway at gw:9656 cannot save totals. Check its disk."
      - eval_time: 20m
        alertname: ExhaustdTotalsBehind
        exp_alerts:
          - exp_labels: { name: new, severity: warning }
            exp_annotations:
              summary: "new reports lower totals than before: a new store, or a twin."
