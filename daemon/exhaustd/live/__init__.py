"""The pipeline in live operation: fed by instruments, labelled with the time, and recorded."""
