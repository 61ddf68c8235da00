"""One file a Slicer module: its logic and its panel."""
