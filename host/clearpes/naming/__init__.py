"""Labels and units, as people spell them."""
