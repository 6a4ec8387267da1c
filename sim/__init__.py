"""The SimPy model and its compiled twin. Start reading at `sim/model.py`."""
