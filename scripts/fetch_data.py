"""Download the public scans of data.csv, and check them: python scripts/fetch_data.py DATA

Each row names a file's place on GitHub and its git hash. docs/benchmarks.md lists the few scans
that are not there, and the licences are in NOTICE.md.
"""

import csv
import hashlib
import sys
from fnmatch import fnmatch
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

HOST = "https://raw.githubusercontent.com/"


def listed(patterns=("*",)):
    """List the rows of data.csv whose file lies in a folder that one of `patterns` matches."""
    text = Path(__file__).with_name("data.csv").read_text("utf-8")
    rows = csv.DictReader(text.splitlines())
    return [row for row in rows if any(fnmatch(row["file"], f"{each}/*") for each in patterns)]


def git_hash(content):
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def fetch(rows, data, host=HOST):
    """Download `rows`, and yield what went wrong. A whole file that is there already is kept."""
    for row in rows:
        path = data / row["file"]
        if path.exists() and git_hash(path.read_bytes()) == row["git_hash"]:
            continue
        try:
            with urlopen(host + quote(row["place"]), timeout=120) as response:
                content = response.read()
        except OSError as error:
            yield f"{row['file']}: {error}"
            continue
        if git_hash(content) != row["git_hash"]:
            yield f"{row['file']}: the download has another hash, and is not kept."
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


if __name__ == "__main__":
    sys.exit("\n".join(fetch(listed(), Path(sys.argv[1]))) or None)
