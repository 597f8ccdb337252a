"""Turns plans into tasks, runs them on a cluster, and takes from the store what is done."""
