"""A new database on a real InfluxDB, made safe from a race in version 1.6."""

import uuid

from simulators.influx import Database

IN_2024_S, IN_1900_S = 1_720_000_000, -2_200_000_000


def new_database(url):
    """Returns its name.

    Every 10 s the server looks for shards with an empty cache, and then frees the cache without a lock
    (`monitorShards` in tsdb/store.go). A shard's first write can fall between the two: it is acknowledged,
    and cannot be read until a restart. A shard that has been written to is never idle again.

    So one shard spans every date that a test uses, and takes a first write that nobody needs. Creating a
    second shard takes the store's lock, and so waits for any pass that saw the first one empty.
    """
    database = Database(url, f"test_{uuid.uuid4().hex}")
    database.query(f"CREATE DATABASE {database.name} WITH SHARD DURATION 5200w NAME autogen")
    for time_s in (IN_2024_S, IN_1900_S):
        database.write([f"ems_primer value=0 {time_s}"])
    return database.name
