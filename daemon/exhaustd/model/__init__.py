"""The vocabulary: quantities, units, fields, the rig, frames, samples, alerts and totals."""
