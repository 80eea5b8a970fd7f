"""Metrics for the daemons that Prometheus cannot reach, from their MQTT topics."""
