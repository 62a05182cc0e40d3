"""ONOS with its stock `fwd` application, on Atomix."""
