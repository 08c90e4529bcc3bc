"""What is simulated, as users write it: lines, networks, imperfections and faults."""
