"""The panels and logic of the Slicer modules. Only `shell` calls the application."""
