"""The simulated example. Each topic's module draws its tables from the `World` in `tables(world, rng)`."""
