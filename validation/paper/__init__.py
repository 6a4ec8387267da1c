"""The paper's Tables 2–6 and section 4.2, computed again."""
