"""HTTP: the metrics, the health check and the API."""
