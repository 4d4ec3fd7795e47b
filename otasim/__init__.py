"""otasim."""
