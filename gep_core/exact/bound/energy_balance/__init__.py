"""The relaxation for any system, in the energy that each thermal plant gives in a year."""
