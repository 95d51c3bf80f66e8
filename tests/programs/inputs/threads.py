"""Threads build documents and hand them to others, which pack and drop them."""
import hashlib
import json
import random
import zlib
from concurrent.futures import ThreadPoolExecutor


def build(seed: int) -> dict[str, list[str]]:
    generator = random.Random(seed)
    return {f"key{i}": ["x" * generator.randrange(200) for _ in range(generator.randrange(12))]
            for i in range(600)}


def digest(document: dict[str, list[str]]) -> str:
    # zlib allocates without the interpreter's lock, so threads meet inside malloc.
    packed = zlib.compress(json.dumps(document).encode())
    restored = json.loads(zlib.decompress(packed))
    return hashlib.sha256(repr(sorted(restored.items())).encode()).hexdigest()


with ThreadPoolExecutor(4) as builders, ThreadPoolExecutor(4) as packers:
    digests = list(packers.map(digest, builders.map(build, range(24))))
print(len(digests), "documents:", hashlib.sha256("".join(digests).encode()).hexdigest())
