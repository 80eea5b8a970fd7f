"""What any program needs of its machine: errors, clock, tasks, logs, files and POSIX calls."""
