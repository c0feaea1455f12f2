"""Tables, charts and maps of what has been solved."""
