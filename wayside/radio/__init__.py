"""What the centre tells the cabs, in our own messages or in SFERA, and the bench's broker."""
