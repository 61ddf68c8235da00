"""Put a train or compare run onto tracts, for scenes and reports alike. Only `figure` needs more than numpy."""
