"""From saliency to parcels: arrays in, arrays out."""
