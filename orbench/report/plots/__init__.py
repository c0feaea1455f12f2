"""Pictures of a day or of one episode, for `orbench plot`."""
