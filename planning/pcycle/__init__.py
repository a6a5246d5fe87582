"""p-cycles (Grover and Stamatelakis, 1998): rings of spare capacity, set up before any cut."""
