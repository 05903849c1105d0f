"""A foot's path: strapdown integration, its filter, footprints and the smoother."""
