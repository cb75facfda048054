"""One declaration per parameter. Nothing here imports NumPy, so that help answers at once."""
