# A drug in plasma and tissue, in four subjects with their own weights and doses
model: drug
observations:
  inputs_file: drug_doses.csv
  series: subject
  intervals: 16
time:
  end: 24
  snapshots: 49
