"""Diversity coding: flows to one node share a tree that XORs their blocks on the way there."""
