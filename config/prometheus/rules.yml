# promtool test rules config/prometheus/rules_test.yml

groups:
  # The daemon judges these itself, so they need no `for`. last_over_time bridges a missed scrape.
  - name: exhaustd-alerts
    rules:
      - alert: ExhaustdRqDrift
        expr: max by (name) (last_over_time(exhaustd_alert_active{alert="rq_drift"}[5m])) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.name }}: RQ has drifted. Zero and span the analyzers."

      - alert: ExhaustdWaterDrift
        expr: max by (name) (last_over_time(exhaustd_alert_active{alert="water_drift"}[5m])) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.name }}: water and O2 have drifted apart. Zero and span both."

      - alert: ExhaustdRecordAtRisk
        expr: >
          max by (name, alert) (last_over_time(
            exhaustd_alert_active{alert=~"store_.+|history_dropped"}[5m]
          )) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.name }}: {{ $labels.alert }}. Check its disk and its link."

      # A parked vehicle keeps its last alerts, which need nobody until it runs again.
      - alert: ExhaustdAlert
        expr: >
          max by (name, alert) (last_over_time(
            exhaustd_alert_active{alert!~"rq_drift|water_drift|store_.+|history_dropped"}[5m]
          )) == 1
          unless on (name) max by (name) (last_over_time(exhaustd_up[5m])) == 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }}: {{ $labels.alert }}. Its page has the details."

  - name: exhaustd-reporting
    rules:
      - alert: ExhaustdDown
        expr: up{job=~"exhaustd|exhaustd-gateway"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} cannot be scraped."

      # Longer than a weekend.
      - alert: ExhaustdSilent
        expr: >
          time() - max by (name) (exhaustd_commit_timestamp_seconds) > 4 * 86400
          and on (name) max by (name) (exhaustd_up) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }} has not reported for over four days."

      - alert: ExhaustdOdometerUncovered
        expr: >
          max by (name) (rate(exhaustd_uncovered_seconds_total[15m])) > 0.1
          unless on (name) max_over_time(exhaustd_instrument_asleep[15m]) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }}: no method gives CO2 for over a tenth of the time."

      - alert: ExhaustdBrokerUnreachable
        expr: max by (name) (exhaustd_mqtt_connected) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }} cannot reach its broker. History waits in its store."

  - name: exhaustd-gateway
    rules:
      - alert: ExhaustdGatewayBrokerLost
        expr: exhaustd_gateway_broker_connected == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The gateway at {{ $labels.instance }} has lost its broker."

      - alert: ExhaustdGatewayRejecting
        expr: increase(exhaustd_gateway_rejected_messages_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} rejects messages. Its log says whose."

      - alert: ExhaustdGatewayUnwritable
        expr: exhaustd_gateway_state_writable == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The gateway at {{ $labels.instance }} cannot save totals. Check its disk."

      - alert: ExhaustdTotalsBehind
        expr: max by (name) (exhaustd_gateway_totals_behind) == 1 and on (name) exhaustd_up == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }} reports lower totals than before: a new store, or a twin."
