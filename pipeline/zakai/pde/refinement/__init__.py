"""The choice of meshes, finer until they agree, and the errors and warnings that follow."""
