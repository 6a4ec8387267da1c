"""Any model file, simulated: in SimPy (start reading at `model.py`), and compiled."""
