"""How a trait travels. js/codec.ts undoes it."""

from typing import Any

#: Proxies refuse a message of over 10 MiB, so each part that can grow has a share of that.
RECORDING_BYTES, CURVE_BYTES, TRAIL_BYTES = 7_000_000, 1_000_000, 1_000_000
#: In one live message: memberships, at a byte each, and the values of one set of profiles.
LIVE_CELLS, PROFILE_CELLS = 2_000_000, 200_000


def packed(value: Any, widget: object = None) -> dict[str, Any]:
    """A trait's value with all of its bytes moved into one buffer.

    nbclient merges a widget's buffers by path, and never drops one that a later state lacks.
    """
    parts: list[bytes] = []
    size = 0

    def walk(value: Any) -> Any:
        nonlocal size
        if isinstance(value, bytes):
            parts.append(value)
            return {"$bytes": [size, (size := size + len(value))]}
        if isinstance(value, dict):
            return {key: walk(each) for key, each in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [walk(each) for each in value]
        return value

    # The buffer is never empty, since some hosts drop an empty one.
    return {"tree": walk(value), "buffer": b"".join([*parts, b"\0"])}
