# Two compartments, in mg and hours. The noise stands for uneven elimination
params: {elimination: 0.15, to_tissue: 0.4, from_tissue: 0.25, litres_a_kg: 0.3, sigma: 2, assay: 0.2}
noises: [V]
inputs: {dose: jumps, weight: held}
signal:
  dplasma: (from_tissue*tissue - (elimination + to_tissue)*plasma)*dt + ddose + sigma*dV
  dtissue: (to_tissue*plasma - from_tissue*tissue)*dt
samples:
  concentration: normal(plasma/(litres_a_kg*weight), assay)
initial: {plasma: 0, tissue: 0}
