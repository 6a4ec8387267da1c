"""The paper's plant: its parameters, its policy and its scenario files."""
