"""What the centre knows of each train, and the order in which trains use each section."""
