"""One file a format. Every coordinate that leaves this layer is in RAS millimetres."""
