# A model for tests: each age's last log rate, going on at `share` of its mean change so far.
# awk -v horizon=5 -v share=1 -v out=RATES.csv -f drift.awk DATA.csv
BEGIN { FS = OFS = ","; CONVFMT = OFMT = "%.17g" }
NR > 1 {
  cell = $1 OFS $2 OFS $4
  if (!(cell in first)) { first[cell] = log($8); since[cell] = $3 }
  last[cell] = log($8); until[cell] = $3
}
END {
  if (share < 0) { print "a negative share"; exit 3 }
  print "population,sex,age,year,rate" > out
  for (cell in first) for (ahead = 1; ahead <= horizon; ahead++) {
    drift = (last[cell] - first[cell]) / (until[cell] - since[cell])
    print cell, until[cell] + ahead, exp(last[cell] + share * drift * ahead) > out
  }
}
