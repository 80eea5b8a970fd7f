"""The record and the outbox: totals, history and the monitors' state. See docs/store.md."""
