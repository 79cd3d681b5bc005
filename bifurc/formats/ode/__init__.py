"""XPPAUT model files (Ermentrout 2002)."""
