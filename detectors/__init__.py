"""Online change detectors: arrays in, changes out."""
