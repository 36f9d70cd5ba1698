"""A straight line through each age's log rates.

trend.py DATA.csv RATES.csv HORIZON [MEMORY POOLING]

A year's weight in the fit is MEMORY times the next one's, and each slope goes the share POOLING of
the way to the mean slope of its series. By default they are 1 and 0, which is least squares.
"""

import csv
import math
import sys
from collections import defaultdict

History = dict[int, float]


def line(history: History, memory: float) -> tuple[float, float, float]:
    """The weighted means of the year and of the log rate, and the slope through them."""
    last = max(history)
    weights = {year: memory ** (last - year) for year in history}
    total = sum(weights.values())
    centre = sum(weight * year for year, weight in weights.items()) / total
    level = sum(weight * history[year] for year, weight in weights.items()) / total
    rise = sum(weight * (year - centre) * history[year] for year, weight in weights.items())
    spread = sum(weight * (year - centre) ** 2 for year, weight in weights.items())
    return centre, level, rise / spread


def main(data: str, rates: str, horizon: str, memory: str = "1", pooling: str = "0") -> None:
    series: dict[tuple[str, str], dict[str, History]] = defaultdict(lambda: defaultdict(dict))
    with open(data, encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            history = series[row["population"], row["sex"]][row["age"]]
            history[int(row["year"])] = math.log(float(row["rate"]))
    with open(rates, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["population", "sex", "age", "year", "rate"])
        for labels, ages in series.items():
            lines = {age: line(history, float(memory)) for age, history in ages.items()}
            common = sum(slope for _, _, slope in lines.values()) / len(lines)
            for age, (centre, level, own) in lines.items():
                slope, last = own + float(pooling) * (common - own), max(ages[age])
                for year in range(last + 1, last + 1 + int(horizon)):
                    writer.writerow([*labels, age, year, math.exp(level + slope * (year - centre))])


if __name__ == "__main__":
    main(*sys.argv[1:])
