"""Upwind differences with Runge-Kutta steps."""
