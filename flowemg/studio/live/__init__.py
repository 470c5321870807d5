"""Live runs and calibrations, as the page starts and follows them."""
