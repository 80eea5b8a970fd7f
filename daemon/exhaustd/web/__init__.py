"""HTTP: the live page, the metrics, the health check and the API."""
