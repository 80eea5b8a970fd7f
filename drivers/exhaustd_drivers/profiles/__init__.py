"""The settings and channels of known instruments, one TOML file each."""
