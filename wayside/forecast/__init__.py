"""When trains will get where, and so when signals will clear."""
