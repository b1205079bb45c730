input: history.csv
period: null
date_order: null
parts: null
output: null
overwrite: false
sheet: null
encoding: null
decimal: null
columns:
  part: null
  base: null
  date: null
  quantity: null
