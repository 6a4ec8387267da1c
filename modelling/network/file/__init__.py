"""A model file's tables, before any number is put in: their keys, limits and places, and changes to them."""
