import sys
from pathlib import Path

import pytest

from controllers.ryu.kind import RyuKind
from topologies.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs os-ken")

EXAMPLE = (Path(__file__).parents[3] / "docs/examples/learning_switch.py").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("from ryu.base import app_manager", "Replace `ryu` with `os_ken`"),
        ("x = 1\nx / 0", r"at line 2 \(ZeroDivisionError"),
        ("x = 1", "defines 0"),
        (EXAMPLE.replace("(openflow.OFP_VERSION,)", "(1,)"), "only OpenFlow 1.3"),
    ],
    ids=["missing", "ryu", "crash", "no application", "old OpenFlow"],
)
def test_an_application_that_cannot_run_is_refused_before_the_lab(tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=message):
        RyuKind().prepare(3, {"app": str(tmp_path / "mine.py")}, pytest.fail)
