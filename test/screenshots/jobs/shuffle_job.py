"""A dataframe job: joins two tables through a shuffle, and sums the result by customer."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import cluster

CUSTOMERS = 20_000


def load_orders(day):
    random = np.random.default_rng(day)
    return pd.DataFrame({"customer": random.integers(CUSTOMERS, size=4000), "amount": random.random(4000)})


def load_customers(part):
    customers = np.arange(part, CUSTOMERS, 100)
    return pd.DataFrame({"customer": customers, "region": customers % 12})


def add_tax(orders):
    return orders.assign(tax=orders.amount * 0.2)


if __name__ == "__main__":
    with cluster():
        orders = dd.from_map(load_orders, range(240)).map_partitions(add_tax)
        customers = dd.from_map(load_customers, range(100))
        joined = orders.merge(customers, on="customer", broadcast=False)
        spent = joined.groupby(["region", "customer"]).sum(split_out=40)
        print(spent.nlargest(5, "amount").compute())
