"""The density at points, from paths that run backwards."""
