"""The tests: short functions that connect a model, an operator, the engine and a null."""
