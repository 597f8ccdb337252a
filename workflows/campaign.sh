#!/usr/bin/env bash
# All four convergence studies on three models, and their reports. Run it again to resume.
#
#     workflows/campaign.sh [key=value ...]
set -euo pipefail
for model in ${MODELS:-linear benes double_well}; do
  store=outputs/campaign/$model.zarr
  zakai run linear "model=$model" -m study=paths,step,grid,record "store=$store" "$@"
  zakai report "$store"
done
