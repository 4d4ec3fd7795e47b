"""Recording, Parquet, and reading a result back."""
