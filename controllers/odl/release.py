"""Which OpenDaylight the image holds. After a change, run `python -m controllers.odl.relock`."""

from controllers.odl.artifacts import Artifact

NAME = "Titanium SR1"
HOME = "/opt/opendaylight"

BASE = Artifact("org.opendaylight.odlparent", "opendaylight-karaf-empty", "14.1.3", "tar.gz")
COMPILER = Artifact("org.eclipse.jdt", "ecj", "3.38.0")
# Each of these files defines the Karaf feature of its own name.
FEATURE_FILES = tuple(
    Artifact.parse(f"org.opendaylight.{coordinates}/xml/features")
    for coordinates in (
        "openflowplugin/odl-openflowplugin-southbound/0.20.1",
        "netconf/odl-restconf-nb/9.0.1",
        "controller/odl-jolokia/11.0.2",
    )
)
FEATURES = tuple(artifact.name for artifact in FEATURE_FILES)
