"""Forecasters of PV and demand, behind one protocol."""
