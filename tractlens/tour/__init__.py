"""The demo: jobs run one after another on sample and simulated data."""
