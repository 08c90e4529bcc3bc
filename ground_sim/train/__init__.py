"""One simulated train: its motion, driver, sensors and radio."""
