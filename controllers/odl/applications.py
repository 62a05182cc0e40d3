"""The forwarding applications: what each needs installed, and how the harness steers it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

from controllers.odl.member import Member
from topologies.wiring import Wiring

_BEAN = "quorumlab:type=Application"


class Application(Protocol):
    def files(self) -> Mapping[str, bytes]:
        """What to add to each member's distribution."""

    def is_running(self, member: Member) -> bool: ...

    def wire(self, member: Member, wiring: Wiring) -> None: ...

    def mastered(self, member: Member) -> Sequence[int]:
        """The switches whose packet-ins this member handles."""

    def reaches_every_switch(self, member: Member) -> bool: ...

    def forget(self, member: Member) -> None: ...


class Reference:
    """The bundle in application/, steered through its MBean."""

    def __init__(self, bundle: Path) -> None:
        self._bundle = bundle

    def files(self) -> Mapping[str, bytes]:
        return {"deploy/quorumlab.jar": self._bundle.read_bytes()}

    def is_running(self, member: Member) -> bool:
        return member.rest.read(_BEAN, "KnownHosts") is not None

    def wire(self, member: Member, wiring: Wiring) -> None:
        member.rest.execute(_BEAN, "wire", wiring.for_application())

    def mastered(self, member: Member) -> Sequence[int]:
        return list(member.rest.read(_BEAN, "Mastered"))

    def reaches_every_switch(self, member: Member) -> bool:
        return not member.rest.execute(_BEAN, "unreachable")

    def forget(self, member: Member) -> None:
        member.rest.execute(_BEAN, "forget")
