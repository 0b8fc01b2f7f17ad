"""A job of delayed steps that fails: one of 800 days has a reading that is no number."""

import time

import dask
from common import cluster

DAYS = 800


@dask.delayed
def download(day):
    time.sleep(0.01)
    return [f"{day % 30 + hour / 10}" if (day, hour) != (611, 7) else "n/a" for hour in range(24)]


@dask.delayed
def parse(lines):
    return [float(line) for line in lines]


@dask.delayed
def calibrate(readings, offset):
    time.sleep(0.004)
    return [reading + offset for reading in readings]


@dask.delayed
def load_offset():
    return 0.5


@dask.delayed
def weekly_mean(days):
    return sum(map(sum, days)) / sum(map(len, days))


@dask.delayed
def report(weeks):
    return max(weeks)


if __name__ == "__main__":
    with cluster():
        offset = load_offset()
        days = [calibrate(parse(download(day)), offset) for day in range(DAYS)]
        weeks = [weekly_mean(days[first : first + 7]) for first in range(0, DAYS, 7)]
        print(report(weeks).compute())
