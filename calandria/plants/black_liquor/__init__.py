"""The six-effect kraft evaporator of Almeida (2009): a control benchmark, not a design model."""
