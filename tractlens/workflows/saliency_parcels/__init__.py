"""The parcellate and apply jobs."""
