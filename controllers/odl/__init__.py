"""OpenDaylight: a cluster of containers, from an image that is assembled here."""
