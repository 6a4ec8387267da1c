"""The public functions. They check what users give, run the work below, and save it if asked."""
