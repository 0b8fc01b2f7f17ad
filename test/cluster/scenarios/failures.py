"""Jobs that fail: in a task, on the scheduler, or in the script."""

import asyncio
import contextlib
import json
import os
from pathlib import Path

import dask
import dask.bag as db
from common import in_process, main, processes
from distributed import wait, worker_client


def attempt(collection):
    try:
        return collection.compute()
    except Exception as error:
        return type(error).__name__


def write(name, texts):
    Path(name).mkdir()
    for index, text in enumerate(texts):
        Path(name, f"{index}.{name}").write_text(text)
    return [os.path.abspath(f"{name}/{index}.{name}") for index in range(len(texts))]


def load(path, password=None):
    return Path(path).read_text()


def parse(text):
    return int(text)


def load_all(paths):
    total = 0
    for each in paths:
        total += float(load(each))
    return total


def open_day(day):
    with open(f"days/{day}.csv") as file:
        return file.read()


def fetch(url, token, note):
    raise ConnectionError(f"no answer from {url}")


def delayed_steps():
    """The password is put together here, so that no line of source has it."""
    secret = "-".join(["tell", "nobody"])
    paths = write("txt", ["1", "2", "three", "4"])
    with processes(n_workers=1) as client:
        texts = [dask.delayed(load)(path, password=f"/tmp/{secret}") for path in paths]
        numbers = [dask.delayed(parse)(text) for text in texts]  # builds parse
        dask.delayed(parse)("5")
        url = f"https://user:{secret}@data.example/day/1?signature={secret}"
        futures = [
            client.submit(load_all, paths),  # submits load_all
            client.submit(open_day, 7),
            client.submit(fetch, url, f"/tmp/{secret}", secret),
        ]
        wait(futures)
        return attempt(dask.delayed(sum)(numbers)), [future.status for future in futures]


def is_large(record):
    return record["size"] > 1


def bag_steps():
    write("json", ['{"size": 1}', '{"size": 2', '{"size": 3}'])
    write("log", ['{"size": 1}', '{"size": 2}', "{}"])
    with processes(n_workers=1):
        records = db.read_text("json/*").map(json.loads)  # builds loads
        first = attempt(records.pluck("size").sum())
        entries = db.read_text("log/*").map(lambda line: json.loads(line))
        large = entries.filter(is_large)  # builds filter
        second = attempt(large.map(len).count())
        halves = db.from_sequence(range(4), npartitions=2).map(lambda n: n / 2)
        inverses = halves.map(lambda n: 1 / n)  # builds lambda
        return first, second, attempt(inverses.map(lambda n: n + 1).max())


def check_block(block):
    if block.max() > 90:
        raise OverflowError("too large")
    return block


def array_steps():
    import dask.array as da

    with processes(n_workers=1):
        scaled = da.arange(100, chunks=25) * 1.0
        checked = scaled.map_blocks(check_block, dtype=float)  # builds check_block
        first = attempt((checked + 1).sum())
        flat = da.zeros((4, 4), chunks=4) + 0
        factor = da.linalg.cholesky(flat)  # builds cholesky
        return first, attempt((factor * 2).mean())


def check_rows(rows):
    if (rows.amount < 0).any():
        raise ArithmeticError("a negative amount")
    return rows


def frame_steps():
    import dask.dataframe as dd

    write(
        "csv", [f"name,amount,code\na,{amount},{code}\n" for amount, code in [(1, "x"), (-2, "x"), (3, "x")]]
    )
    write("tsv", ["a\tb\n1\t2\n", "a\tb\n1\t2\n3\t4\t5\t6\n", "a\tb\n1\t2\n"])
    with processes(n_workers=1):
        sales = dd.read_csv("csv/*")
        checked = sales.map_partitions(check_rows, meta=sales._meta)  # builds check_rows
        first = attempt(checked.assign(double=checked.amount * 2).groupby("name").double.sum())
        coded = sales.astype({"code": "int64"})  # builds astype
        second = attempt(coded[coded.amount > 0].code.max())
        ragged = dd.read_csv("tsv/*", sep="\t")  # builds read_csv
        return first, second, attempt((ragged + 1).sum())


def parse_table(text):
    try:
        return parse(text)
    except ValueError as error:
        raise RuntimeError("the table is unreadable") from error


async def wrapped():
    async with in_process({}) as (_, client, _worker):
        future = client.submit(parse_table, "x", key="table")
        await wait(future)
        return future.status


def dies_of_task():
    with processes(n_workers=1) as client:
        with contextlib.suppress(ValueError):
            client.submit(parse, "early", key="caught").result()
        print("OUTCOME: dying", flush=True)
        number = client.submit(parse, "late", key="parse")  # submits parse
        try:
            client.submit(abs, number, key="total").result()
        except ValueError as error:
            raise RuntimeError("the job failed") from error


def dies_of_its_own():
    with processes(n_workers=1) as client:
        with contextlib.suppress(ValueError):
            client.submit(parse, "early", key="caught").result()
        print("OUTCOME: dying", flush=True)
        raise ValueError("the script's own")


def ask_child():
    with worker_client() as client:
        return client.submit(parse, "x", key="child").result()


def echoed():
    with processes(n_workers=1) as client:
        print("OUTCOME: dying", flush=True)
        client.submit(ask_child, key="parent").result()


async def lost_input():
    async with in_process({}) as (scheduler, client, _):
        data = await client.scatter(1)
        await data.cancel()
        while scheduler.tasks:
            await asyncio.sleep(0.01)
        future = client.compute(dask.delayed(abs)(data))  # submits on lost data
        while not future.done():
            await asyncio.sleep(0.01)
        return future.status


async def no_worker_in_time():
    with dask.config.set({"distributed.scheduler.no-workers-timeout": "1s"}):
        async with in_process({}) as (_, client, _worker):
            future = client.submit(abs, -1, key="train", resources={"GPU": 1})  # submits train
            await wait(future)
            return type(await future.exception()).__name__


if __name__ == "__main__":
    main(globals())
