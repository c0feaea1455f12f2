"""The solver registry, and a module or folder for each method."""
