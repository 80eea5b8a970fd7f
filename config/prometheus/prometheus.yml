# prometheus --config.file config/prometheus/prometheus.yml
# The rules know these two jobs by name. Reach each daemon through one of them, not both.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  # Daemons that Prometheus can reach. One on another host needs listen under [http].
  - job_name: exhaustd
    static_configs:
      - targets: ["127.0.0.1:9655"]

  # `exhaustd gateway`, for those that only reach the broker.
  - job_name: exhaustd-gateway
    static_configs:
      - targets: ["127.0.0.1:9656"]
