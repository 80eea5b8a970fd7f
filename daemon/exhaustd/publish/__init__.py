"""MQTT and Prometheus. See docs/outputs.md."""
