"""The simulated example. Each section's example.py draws its tables from the `World`, in `tables(world)`."""
