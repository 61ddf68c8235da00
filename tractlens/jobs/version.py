"""Version of the package and of the run folder's format."""

VERSION = "0.2.0"
FORMAT_VERSION = 2
