"""The papers' methods, with the rules for their verdicts."""
