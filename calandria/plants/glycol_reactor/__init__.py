"""The propylene-glycol reactor of Barreto (2018), in its own units: lbmol, ft3, F and Btu."""
