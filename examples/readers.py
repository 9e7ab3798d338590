#!/usr/bin/env python3
"""Keeps a SQLite table of which User may read what, by following `thingward watch`.

Usage: readers.py DATABASE [FLAG...], where the flags choose the server, as in `-n iot`.
"""

import json
import sqlite3
import subprocess
import sys
import time

DATABASE, *FLAGS = sys.argv[1:]


def ask(*words: str) -> list[str]:
    command = ["thingward", words[0], "-o", "json", *FLAGS, "--", *words[1:]]
    ids: list[str] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return ids


def follow(table: sqlite3.Connection) -> None:
    cursor = [f"--cursor={text}" for (text,) in table.execute("SELECT text FROM cursor")]
    command = ["thingward", "watch", "-o", "json", *cursor, *FLAGS]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as watch:
        try:
            for line in watch.stdout or []:
                apply(table, line)
        finally:
            watch.terminate()
    # With this code, the cursor is from before what history keeps.
    if watch.returncode == 3:
        with table:
            table.execute("DELETE FROM cursor")


def apply(table: sqlite3.Connection, line: bytes) -> None:
    """The rows and the cursor change in one transaction, so this can be killed at any point."""
    change = json.loads(line)
    users = set(ask("who-can", "member", "users"))
    with table:
        if change["allSubjects"]:
            table.execute("DELETE FROM readers")
        for user in users if change["allSubjects"] else change["subjects"]:
            table.execute("DELETE FROM readers WHERE user = ?", [user])
            if user in users:
                objects = ask("can-access", f"id/{user}", "read")
                table.executemany("INSERT INTO readers VALUES (?, ?)", [(user, it) for it in objects])
        table.execute("DELETE FROM cursor")
        table.execute("INSERT INTO cursor VALUES (?)", [change["cursor"]])


def main() -> None:
    table = sqlite3.connect(DATABASE)
    table.execute("CREATE TABLE IF NOT EXISTS readers (user TEXT, object TEXT, PRIMARY KEY (user, object))")
    table.execute("CREATE TABLE IF NOT EXISTS cursor (text TEXT)")
    while True:
        try:
            follow(table)
        except subprocess.CalledProcessError:
            pass
        time.sleep(1)


main()
