"""Ways to show a page: terminal, HTML, LaTeX, CSV and pictures."""
