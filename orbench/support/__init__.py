"""What every layer needs and that knows nothing of routing: compilation, files, errors, parsing."""
