#!/usr/bin/env bash
# Reproduces a store from nothing but a copy of it, on another kind of cluster.
#
#     workflows/reproduce.sh [key=value ...]
set -euo pipefail
zakai run nile store=outputs/published.zarr "$@"

elsewhere=$(mktemp -d)
trap 'rm -rf "$elsewhere"' EXIT
cp -r outputs/published.zarr "$elsewhere/received.zarr"
cd "$elsewhere"
zakai reproduce received.zarr cluster=inline
