"""Text, numbers, TOML and tables, read as people really type and save them."""
