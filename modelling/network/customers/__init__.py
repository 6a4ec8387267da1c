"""Items that are told apart: their kinds, their order, their patience, and jobs that are interrupted."""
