"""The replicated store as a member sees it: its own etcd member, through etcd's JSON gateway."""

import base64
import http.client
import json
import threading
from collections.abc import Iterator
from typing import Any

ETCD_PORT = 2379
ROOT = "quorumlab/"

# A host's port, as seen from each switch that has reported it.
Sightings = dict[int, int]


def _encode(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def _decode(text: str) -> str:
    return base64.b64decode(text).decode()


def prefix_range(prefix: str) -> dict[str, Any]:
    """Every key under a prefix that ends in a slash. '0' is the character after '/'."""
    return {"key": _encode(prefix), "range_end": _encode(prefix[:-1] + "0")}


def _host_range(mac: str) -> dict[str, Any]:
    return prefix_range(f"{ROOT}hosts/{mac}/")


def _sighting(mac: str, switch: int, port: int) -> dict[str, str]:
    return {"key": _encode(f"{ROOT}hosts/{mac}/{switch}"), "value": _encode(str(port))}


def _sightings(answer: dict[str, Any]) -> Sightings:
    return {
        int(_decode(entry["key"]).rpartition("/")[2]): int(_decode(entry["value"]))
        for entry in answer.get("kvs", [])
    }


class StoreError(Exception):
    """etcd refused, or could not commit in time."""


class Store:
    """Safe to share: each thread keeps a connection of its own."""

    def __init__(self) -> None:
        self._local = threading.local()

    def commit(self, mac: str, switch: int, port: int) -> None:
        """Record a sighting, and return once a majority has it."""
        self._call("/v3/kv/put", _sighting(mac, switch, port))

    def commit_and_find(
        self, mac: str, switch: int, port: int, peer: str, *, announce: bool
    ) -> Sightings:
        """The same, also returning where `peer` has been seen.

        It is one transaction, because a read of its own would be a second round through the
        leader. With `announce`, the other members learn that these two hosts need a path.
        """
        steps = [
            {"request_range": _host_range(peer)},
            {"request_put": _sighting(mac, switch, port)},
        ]
        if announce:
            steps.append({"request_put": {"key": _encode(f"{ROOT}paths/{peer}/{mac}")}})
        answer = self._call("/v3/kv/txn", {"success": steps})
        return _sightings(answer["responses"][0]["response_range"])

    def find_locally(self, mac: str) -> Sightings:
        """Where a host has been seen, by this member's copy, without asking the leader."""
        return _sightings(self._call("/v3/kv/range", {**_host_range(mac), "serializable": True}))

    def announced_paths(self) -> Iterator[tuple[str, str]]:
        """The requester and the replier of each path, as this member applies its commit."""
        connection = http.client.HTTPConnection("127.0.0.1", ETCD_PORT)
        watch = {"create_request": {**prefix_range(f"{ROOT}paths/"), "filters": ["NODELETE"]}}
        connection.request("POST", "/v3/watch", json.dumps(watch).encode())
        for line in connection.getresponse():
            for event in json.loads(line).get("result", {}).get("events", []):
                *_, requester, replier = _decode(event["kv"]["key"]).split("/")
                yield requester, replier

    def _call(self, path: str, body: dict[str, Any]) -> Any:
        if not hasattr(self._local, "connection"):
            self._local.connection = http.client.HTTPConnection("127.0.0.1", ETCD_PORT, timeout=120)
        connection = self._local.connection
        try:
            connection.request("POST", path, json.dumps(body).encode())
            response = connection.getresponse()
            text = response.read()
        except (OSError, http.client.HTTPException) as error:
            connection.close()
            raise StoreError(f"{path}: {error}") from error
        if response.status != http.HTTPStatus.OK:
            raise StoreError(f"{path}: {text.decode(errors='replace')}")
        return json.loads(text)
