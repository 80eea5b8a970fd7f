"""The installed version. Looking it up is slow, so a command imports this only when it runs."""

from importlib.metadata import version

VERSION = version("exhaustd")
