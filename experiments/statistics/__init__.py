"""Statistical methods. They see only arrays of numbers."""
