"""The types that all layers share: volumes, streamlines, cohorts and the names of tracts."""
