"""Finds out, before anything starts, whether the hosts can hold a cluster and reach each other."""

import errno
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TypeVar

from testbed.remote.doors import visit
from testbed.remote.host import Host
from testbed.remote.jobs import Refused, answer_on
from testbed.remote.layout import SWITCHES, Layout, Needs, Place, Public, python_call
from testbed.tools import Tool
from topologies.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_OTHER_PORTS = "Stop what listens there, or give the host another `first_port` in the inventory."


def side_by_side(job: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Every job has ended before the first failure is raised."""
    with ThreadPoolExecutor(32) as pool:
        return list(pool.map(job, items))


@contextmanager
def naming(host: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Host {host}: {error}") from None
    except (OSError, EOFError) as error:
        raise InputError(
            f"Host {host}: the connection failed ({error}). Check the network, and try again."
        ) from None


def equip(host: Host, needs: Needs, code: bytes) -> dict[str, str]:
    """Check the software that the members need, send them their code, and return the versions."""
    versions = {tool.name: _tool_version(host, tool) for tool in needs.tools}
    if needs.docker:
        versions["docker"] = _docker_version(host)
    if code:
        with closing(host.agent.open("unpack", size=len(code))) as stream:
            stream.sendall(code)
            answer_on(stream)
        python, environment = python_call(host.about)
        trial = f"import {', '.join(needs.modules)}"
        status, output = host.agent.run([*python, "-c", trial], environment)
        if status:
            raise InputError(
                f"Its Python {host.about['facts']['python']} cannot run the controller "
                f"({output.strip().rpartition(chr(10))[2]}). Install Python 3.10 or later, and "
                "give its path as `python` in the inventory."
            )
    return versions


def _tool_version(host: Host, tool: Tool) -> str:
    remedy = f"Install it there (Debian package {tool.package})."
    try:
        _, output = host.agent.run([tool.name, tool.version_argument], {})
    except Refused:
        raise InputError(f"{tool.name} is not installed, or not on its PATH. {remedy}") from None
    if not (number := re.search(r"\d+(\.\d+)+", output)):
        return "unknown"
    if tuple(map(int, number[0].split("."))) < tool.minimum:
        oldest = ".".join(map(str, tool.minimum))
        raise InputError(f"{tool.name} is {number[0]}, older than {oldest}. {remedy}")
    return number[0]


def _docker_version(host: Host) -> str:
    if (theirs := host.about["facts"]["machine"]) != (ours := os.uname().machine):
        raise InputError(
            f"It is {theirs}, and the image is built here, for {ours}. "
            "Use machines of one architecture, or --controller ryu."
        )
    try:
        engine = host.agent.ask("describe_docker")
    except Refused as error:
        remedy = (
            "Add your account there to the group docker."
            if error.errno == errno.EACCES
            else "Install and start it there (Debian package docker.io), or use --controller ryu."
        )
        raise InputError(f"Docker does not answer ({error.strerror}). {remedy}") from None
    if any("rootless" in option for option in engine.get("SecurityOptions") or []):
        raise InputError(
            "Its Docker is rootless, so a container cannot share the host's loopback. "
            "Use the system's engine, or --controller ryu."
        )
    return str(engine.get("ServerVersion", "unknown"))


def require_memory(hosts: Mapping[str, Host], layout: Layout, member_mb: int) -> None:
    for name, count in Counter(place.host for place in layout.places.values()).items():
        if 0 < (available_mb := hosts[name].about["facts"]["available_mb"]) < count * member_mb:
            raise InputError(
                f"Host {name}: {count} members need {count * member_mb} MB of memory, and "
                f"{available_mb} MB is available. Free some, or name another host for them. The "
                "`baseline` host holds every member for a while."
            )


@dataclass(frozen=True)
class Way:
    """From one machine to a host."""

    caller: str
    host: str
    # The caller's address as the host sees it, which may be a gateway's.
    source: str
    round_trip_ms: float


def find_ways(hosts: Mapping[str, Host], layout: Layout) -> list[Way]:
    """Open every port for a moment, and call it from each machine that will."""
    ports = [(place, port) for place in layout.places.values() for port in Public]

    def listen(item: tuple[Place, Public]) -> None:
        place, port = item
        with naming(place.host), _explained_listening(place, place.public(port)):
            agent = hosts[place.host].agent
            door = agent.holding("welcome", address=place.address, port=place.public(port))
            stack.enter_context(door)
            if port == Public.OPENFLOW:
                _try_loopback(hosts[place.host], place)

    def call(item: tuple[str, Place, Public]) -> Way:
        caller, place, port = item
        where = place.address, place.public(port)
        try:
            if caller == SWITCHES:
                found = visit(*where)
            else:
                found = hosts[caller].agent.ask("visit", address=where[0], port=where[1])
            if found["name"] != PurePosixPath(hosts[place.host].about["folder"]).name:
                raise ConnectionError("another machine answered")
        except OSError as error:
            raise InputError(
                f"Host {place.host}: {'this machine' if caller == SWITCHES else caller} cannot "
                f"reach it at {where[0]}:{where[1]} ({error.strerror or error}). Check its "
                f"`address`, and let the ports {place.first_port} to "
                f"{place.first_port + len(ports) - 1} through its firewall."
            ) from None
        return Way(caller, place.host, found["source"], found["round_trip_ms"])

    with ExitStack() as stack:
        side_by_side(listen, ports)
        ways = side_by_side(call, [(c, *port) for port in ports for c in layout.callers(*port)])
    _require_distinct(ways, layout)
    return ways


def _try_loopback(host: Host, place: Place) -> None:
    try:
        host.agent.ask("try_ports", ports=list(place.private))
    except Refused as error:
        raise InputError(f"The port {error.strerror} is in use. {_OTHER_PORTS}") from None


@contextmanager
def _explained_listening(place: Place, port: int) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"The port {place.address}:{port} is in use. {_OTHER_PORTS}") from None
        raise InputError(
            f"It cannot listen on {place.address} ({error.strerror}). As its `address`, give one "
            "that `ip address` shows there."
        ) from None


def _require_distinct(ways: list[Way], layout: Layout) -> None:
    """A host tells its callers apart by their addresses, to add each one's delay."""
    first: dict[tuple[str, str], str] = {}
    for way in (way for way in ways if way.caller != SWITCHES):
        other = first.setdefault((way.host, way.source), way.caller)
        if layout.added_between(other, way.host) != layout.added_between(way.caller, way.host):
            raise InputError(
                f"Host {way.host}: it sees both {other} and {way.caller} as {way.source}, so it "
                "cannot add different delays for them. Give them the same."
            )
