"""The paper's plant in SimPy, and its compiled twin. Start reading at `sim/plant/model.py`."""
