"""Models, cross-validation and evidence: arrays in, arrays out. Only the network modules import torch."""
