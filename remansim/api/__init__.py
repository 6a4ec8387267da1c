"""The public functions, a module for each. They check what users give, run the study, and save it if asked."""
