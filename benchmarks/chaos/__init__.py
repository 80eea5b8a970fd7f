"""The fault campaign behind `make chaos`. docs/operation.md has its figures."""
