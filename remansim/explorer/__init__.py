"""The explorer: a local page, built on Dash."""
