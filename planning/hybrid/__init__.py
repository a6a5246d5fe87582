"""Hybrid plans: each connection is in a two-way group, or its flows are in one-way groups."""
