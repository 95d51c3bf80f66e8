"""Build, serialise, parse and index records, as a web service does."""

import json
import random
import zlib
from collections import defaultdict

ROUNDS = 3
RECORDS = 5000


def main() -> None:
    chance = random.Random(1)
    words = [f"word{number}" * chance.randint(1, 4) for number in range(5000)]
    for _ in range(ROUNDS):
        text = json.dumps([
            {"id": number, "title": " ".join(chance.choices(words, k=6)),
             "owner": {"name": f"user{number % 997}", "scores": [number * 0.5, number + 1000]}}
            for number in range(RECORDS)
        ])
        index = defaultdict(list)
        for record in json.loads(text):
            for position, word in enumerate(record["title"].upper().split()):
                index[word].append((record["owner"]["name"], record["id"], position))
        ranked = [(word, sorted(places)) for word, places in sorted(index.items())]
        print(zlib.crc32(repr(ranked).encode()))


if __name__ == "__main__":
    main()
