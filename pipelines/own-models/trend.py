"""A straight line through each age's log rates: trend.py DATA.csv RATES.csv HORIZON"""

import csv
import math
import statistics
import sys
from collections import defaultdict


def main(data: str, rates: str, horizon: str) -> None:
    histories: dict[tuple[str, str, str], dict[int, float]] = defaultdict(dict)
    with open(data, encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            history = histories[row["population"], row["sex"], row["age"]]
            history[int(row["year"])] = math.log(float(row["rate"]))
    with open(rates, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["population", "sex", "age", "year", "rate"])
        for labels, history in histories.items():
            slope, intercept = statistics.linear_regression(list(history), list(history.values()))
            for year in range(max(history) + 1, max(history) + 1 + int(horizon)):
                writer.writerow([*labels, year, math.exp(intercept + slope * year)])


if __name__ == "__main__":
    main(*sys.argv[1:])
