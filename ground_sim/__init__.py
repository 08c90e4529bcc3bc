"""The simulated world: trains, drivers and sensors, and the bench that wires them to the rest."""
